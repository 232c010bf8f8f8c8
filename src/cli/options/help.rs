//! The option lists of `--help`.

use std::fmt::Write;

use super::{OptionSpec, OptionTable, wrap};

const SUMMARY_COLUMN: usize = 26;
const WIDTH: usize = 79;

impl<K: Copy> OptionTable<K> {
    /// Every option under its section's title. Each section starts with a blank line.
    pub(crate) fn help(&self) -> String {
        let mut text = String::new();
        for section in self.0 {
            let _ = writeln!(text, "\n {}:", section.title);
            text.extend(section.options.iter().map(|option| entry(&option.spec)));
        }
        text
    }

    /// The common options, without titles.
    pub(crate) fn short_help(&self) -> String {
        let common = self.options().filter(|option| option.spec.common);
        common.map(|option| entry(&option.spec)).collect()
    }
}

fn entry(spec: &OptionSpec) -> String {
    let indent = if spec.letters.is_empty() {
        "      "
    } else {
        "  "
    };
    let mut head = indent.to_owned() + &spec.synopsis(str::to_owned, str::to_owned);
    let mut text = String::new();
    if head.len() + 2 > SUMMARY_COLUMN {
        text = std::mem::take(&mut head) + "\n";
    }
    for line in wrap(spec.summary, WIDTH - SUMMARY_COLUMN) {
        let _ = writeln!(text, "{:SUMMARY_COLUMN$}{line}", std::mem::take(&mut head));
    }
    text
}
