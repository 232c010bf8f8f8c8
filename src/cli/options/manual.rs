//! The option list of a manual page, in roff.

use std::fmt::Write;

use super::{OptionReference, OptionSpec, wrap};

/// The body of a page's OPTIONS section.
pub(crate) fn option_list(options: &dyn OptionReference) -> String {
    let sections = options.sections();
    let mut roff = String::new();
    for (title, specs) in &sections {
        if sections.len() > 1 {
            let _ = writeln!(roff, ".SS {}", escape(title));
        }
        roff.extend(specs.iter().map(entry));
    }
    roff
}

fn entry(spec: &OptionSpec) -> String {
    let (initial, rest) = spec.summary.split_at(1);
    let prose = format!("{}{rest}. {}", initial.to_uppercase(), spec.detail);
    let paragraphs: Vec<_> = prose.split("\n\n").map(paragraph).collect();
    format!(
        ".TP\n{}\n{}",
        spec.synopsis(bold, italic),
        paragraphs.join(".IP\n")
    )
}

fn paragraph(text: &str) -> String {
    let dressed: String = (text.split('`').enumerate())
        .map(|(index, part)| {
            if index % 2 == 1 {
                bold(part)
            } else {
                part.replace('\\', "\\e")
            }
        })
        .collect();
    // A line that starts with a dot or an apostrophe would be taken for a request.
    let guard = |line: &str| {
        if line.starts_with(['.', '\'']) {
            "\\&"
        } else {
            ""
        }
    };
    wrap(&dressed, 78)
        .iter()
        .flat_map(|line| [guard(line), line, "\n"])
        .collect()
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-")
}

fn bold(text: &str) -> String {
    format!("\\fB{}\\fR", escape(text))
}

fn italic(text: &str) -> String {
    format!("\\fI{}\\fR", escape(text))
}
