//! Completion scripts for bash, zsh and fish.

use std::fmt::Write;

use super::{Argument, OptionReference, OptionSpec, Values};

/// What a script completes.
pub(crate) struct CompletionSubject<'a> {
    /// The names of the command; the first names the script.
    pub(crate) names: &'a [&'a str],
    pub(crate) options: &'a dyn OptionReference,
    /// The name and summary of each command that can be the first operand.
    pub(crate) subcommands: &'a [(&'a str, &'a str)],
}

impl CompletionSubject<'_> {
    fn specs(&self) -> impl Iterator<Item = OptionSpec> {
        self.options
            .sections()
            .into_iter()
            .flat_map(|(_, specs)| specs)
    }

    fn origin(&self, shell: &str) -> String {
        format!("# Made by: lzbox --generate={shell} {}\n", self.names[0])
    }

    fn subcommand_names(&self) -> String {
        self.subcommands
            .iter()
            .map(|&(name, _)| name)
            .collect::<Vec<_>>()
            .join(" ")
    }
}

pub(crate) fn bash(subject: &CompletionSubject<'_>) -> String {
    let mut value_cases = String::new();
    let mut spellings = Vec::new();
    for spec in subject.specs() {
        spellings.extend(spec.spellings());
        let Some(argument) = spec.argument else {
            continue;
        };
        let action = match argument.values {
            Values::Any => "compopt +o default 2>/dev/null; ".to_owned(),
            Values::Files => String::new(),
            Values::Words(words) => format!(
                "COMPREPLY=($(compgen -W '{}' -- \"$word\")); ",
                words.join(" ")
            ),
        };
        // An optional value counts only when it is attached.
        let tail = if argument.optional { "=" } else { "?(=)" };
        let patterns: Vec<_> = spec
            .spellings()
            .iter()
            .map(|spelling| format!("{spelling}{tail}"))
            .collect();
        let _ = writeln!(
            value_cases,
            "    if [[ $before == @({}) ]]; then {action}return; fi",
            patterns.join("|")
        );
    }
    let mut operands = String::new();
    if !subject.subcommands.is_empty() {
        operands = format!(
            "    if ((COMP_CWORD > 1)) && [[ ${{COMP_WORDS[1]}} != -* ]]; then\n        \
             declare -F _command_offset >/dev/null && _command_offset 1\n        return\n    fi\n    \
             COMPREPLY=($(compgen -W '{}' -- \"$word\"))\n",
            subject.subcommand_names()
        );
    }
    format!(
        r#"{origin}_lzbox_{name}() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD - 1]}}
    COMPREPLY=()
    if [[ $word == = ]]; then
        word= before+==
    elif [[ $before == = ]]; then
        before=${{COMP_WORDS[COMP_CWORD - 2]}}=
    fi
{value_cases}{operands}    if [[ $word == -* ]]; then
        COMPREPLY=($(compgen -W '
            {spellings}
        ' -- "$word"))
    fi
}}
complete -o default -F _lzbox_{name} {names}
"#,
        origin = subject.origin("bash"),
        name = subject.names[0],
        names = subject.names.join(" "),
        spellings = super::wrap(&spellings.join(" "), 88).join("\n            "),
    )
}

pub(crate) fn zsh(subject: &CompletionSubject<'_>) -> String {
    let mut script = format!(
        "#compdef {}\n{}\n_arguments -s -S \\\n",
        subject.names.join(" "),
        subject.origin("zsh")
    );
    for spec in subject.specs() {
        let summary = spec
            .summary
            .replace('\'', r"'\''")
            .replace('[', r"\[")
            .replace(']', r"\]");
        for spelling in spec.spellings() {
            let (joint, value) = spec.argument.map_or(("", String::new()), |argument| {
                zsh_value(&spelling, argument)
            });
            let _ = writeln!(script, "  '*{spelling}{joint}[{summary}]{value}' \\");
        }
    }
    if subject.subcommands.is_empty() {
        return script + "  '*:file:_files'\n";
    }
    script
        + &format!(
            "  '(-)1:command:({})' \\\n  '(-)*::argument:_normal'\n",
            subject.subcommand_names()
        )
}

/// How the value joins the spelling, and how it is completed.
fn zsh_value(spelling: &str, argument: Argument) -> (&'static str, String) {
    let action = match argument.values {
        Values::Any => " ".to_owned(),
        Values::Files => "_files".to_owned(),
        Values::Words(words) => format!("({})", words.join(" ")),
    };
    let (joint, colons) = match (spelling.starts_with("--"), argument.optional) {
        (true, false) => ("=", ":"),
        (true, true) => ("=-", "::"),
        (false, false) => ("+", ":"),
        (false, true) => ("-", "::"),
    };
    (
        joint,
        format!(
            "{colons}{}:{action}",
            argument.placeholder.replace(':', r"\:")
        ),
    )
}

pub(crate) fn fish(subject: &CompletionSubject<'_>) -> String {
    let quoted = |text: &str| format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"));
    let mut script = format!(
        "{}for name in {}\n",
        subject.origin("fish"),
        subject.names.join(" ")
    );
    let start = match subject.subcommands {
        [] => "    complete -c $name",
        _ => "    complete -c $name -n __fish_use_subcommand",
    };
    for spec in subject.specs() {
        script += start;
        script.extend(spec.letters.chars().map(|letter| format!(" -s {letter}")));
        script.extend(spec.names.iter().map(|name| format!(" -l {name}")));
        if let Some(argument) = spec.argument {
            script += if argument.optional { "" } else { " -r" };
            script += &match argument.values {
                Values::Any => " -f".to_owned(),
                Values::Files => " -F".to_owned(),
                Values::Words(words) => format!(" -f -a {}", quoted(&words.join(" "))),
            };
        }
        let _ = writeln!(script, " -d {}", quoted(spec.summary));
    }
    for (name, summary) in subject.subcommands {
        let _ = writeln!(script, "{start} -f -a {name} -d {}", quoted(summary));
    }
    script + "end\n"
}
