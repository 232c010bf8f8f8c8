//! The companions, against the system's where it has them.

use crate::common::{system_tool, text};
use crate::{Folder, LZBOX, outcome, xz};
use std::fs::{self, File};

const POEM: &str = "one\nfoo\nthree\nfour\nfive\nFOO and foo.\n";
const ODD_NAME: &str = "-a b&c|d\\1;$(touch ran)`touch ran`'\".xz";

fn stocked() -> Folder {
    let folder = Folder::new();
    for name in ["p", "t.tar"] {
        folder.write(name, POEM);
    }
    for name in ["p.xz", "t.txz", ODD_NAME] {
        folder.write(name, xz(POEM.as_bytes()));
    }
    folder.write("q.xz", xz(b"bar\n"));
    folder.write("big.xz", xz(&text(1, 5000).repeat(200)));
    folder.write("cut.xz", &xz(POEM.as_bytes())[..20]);
    folder.write("patterns", "three\nbar\n");
    folder.lzbox("lzma -k p").succeeds();
    folder.lzbox("compress -kf p").succeeds();
    fs::create_dir(folder.path("folder")).unwrap();
    folder
}

/// Runs each line, with `p.xz` or `p.lzma` on standard input, through ours and the system's.
fn agree(folder: &Folder, input: &str, lines: &[&str]) {
    for line in lines {
        let words: Vec<_> = line
            .split(' ')
            .map(|word| word.replace("ODD", ODD_NAME))
            .collect();
        let Some(tool) = system_tool(&words[0]) else {
            continue;
        };
        let input = || File::open(folder.path(input)).unwrap();
        let theirs = outcome(folder.command(tool).args(&words[1..]).stdin(input()));
        let ours = outcome(folder.command(LZBOX).args(&words).stdin(input()));
        assert_eq!(
            (ours.status, &ours.stdout, ours.stderr.is_empty()),
            (theirs.status, &theirs.stdout, theirs.stderr.is_empty()),
            "{line}: {ours:?} against {theirs:?}"
        );
    }
    assert!(!folder.path("ran").exists());
}

#[test]
#[rustfmt::skip]
fn grep_agrees_with_the_system() {
    agree(&stocked(), "p.xz", &[
        "xzgrep foo p.xz", "xzgrep foo", "xzgrep -H foo", "xzgrep -l foo", "xzgrep foo - q.xz",
        "xzgrep foo p.xz q.xz p p.lzma p.Z", "xzgrep none p.xz q.xz", "xzgrep -h foo p.xz p",
        "xzgrep -l foo p.xz q.xz", "xzgrep -L foo p.xz q.xz", "xzgrep -c foo p.xz q.xz",
        "xzgrep -in foo p.xz q.xz", "xzgrep -A 1 foo p.xz q.xz", "xzgrep -2 three p.xz q.xz",
        "xzgrep -ie foo -e bar p.xz q.xz", "xzgrep -ehH p.xz", "xzgrep -f patterns p.xz q.xz",
        "xzgrep --regexp=foo p.xz", "xzgrep --file patterns p.xz", "xzgrep --max-count 1 foo p.xz",
        "xzgrep --files-with-m foo p.xz q.xz", "xzgrep foo p.xz -n", "xzgrep -- foo ODD q.xz",
        "xzgrep -l -- foo ODD", "xzgrep -q e big.xz", "xzgrep -m1 e big.xz", "xzgrep -c e big.xz",
        "xzgrep foo none p.xz", "xzgrep foo cut.xz p.xz", "xzgrep foo folder p.xz", "xzgrep \\( p.xz",
        "xzgrep", "xzgrep -e", "xzgrep -r foo p.xz", "xzgrep --include=x foo p.xz", "xzgrep --wrong a p",
        "xzegrep fo+|bar p.xz q.xz", "xzfgrep o. p.xz", "lzgrep foo p.lzma", "lzegrep o{2} p.lzma",
        "lzfgrep . p.lzma",
    ]);
}

#[test]
#[rustfmt::skip]
fn diff_and_cmp_agree_with_the_system() {
    agree(&stocked(), "p.xz", &[
        "xzdiff p.xz", "xzdiff t.txz", "xzdiff p.Z", "xzdiff p.xz q.xz", "xzdiff p q.xz", "xzdiff q.xz p",
        "xzdiff p patterns", "xzdiff -i -w p.lzma q.xz", "xzdiff - q.xz", "xzdiff - -",
        "xzdiff -- ODD p.xz", "xzdiff big.xz big.xz", "xzdiff cut.xz p", "xzdiff none p", "xzdiff q.xz",
        "xzdiff p", "xzdiff", "xzdiff p p p", "xzdiff --wrong p.xz", "xzcmp p.xz", "xzcmp -s big.xz p.xz",
        "xzcmp q.xz p", "xzcmp p q.xz", "xzcmp -l -n3 p.xz q.xz", "lzdiff p.lzma", "lzcmp p.lzma p.xz",
    ]);
}

#[test]
#[rustfmt::skip]
fn lzmainfo_and_the_pagers_agree_with_the_system() {
    let folder = stocked();
    folder.write("sized", b"\x6C\0\0\x18\0\0\0\x18\0\0\0\0\x01");
    agree(&folder, "p.lzma", &[
        "lzmainfo", "lzmainfo p.lzma", "lzmainfo - sized", "lzmainfo p.xz none sized", "lzmainfo patterns",
        "lzmainfo -x", "xzmore", "xzmore q.xz", "lzmore p.lzma", "xzmore none",
    ]);
    if system_tool("less").is_some() {
        agree(&folder, "p.xz", &["xzless p.xz q.xz p", "xzless -S -- ODD", "lzless p.lzma", "xzless none"]);
        assert_eq!(folder.lzbox("xzless p.Z q.xz").succeeds(), format!("{POEM}bar\n"));
    }
}

#[test]
fn other_formats_go_to_their_own_tools() {
    let folder = stocked();
    for name in ["gzip", "bzip2", "zstd"] {
        let Some(tool) = system_tool(name) else {
            continue;
        };
        let packed = folder
            .command(tool)
            .args(["-c", "p"])
            .output()
            .unwrap()
            .stdout;
        folder.write("other", &packed);
        assert_eq!(folder.lzbox("xzgrep -c foo other").succeeds(), "2\n");
        folder.lzbox("xzcmp other p.xz").succeeds();
        folder.write("other", &packed[..packed.len() - 5]);
        folder.lzbox("xzgrep foo other").fails(2, name);
        let without = outcome(
            folder
                .command(LZBOX)
                .args(["xzmore", "other"])
                .env("PATH", "")
                .env("PAGER", ":"),
        );
        assert!(
            without
                .stderr
                .contains(&format!("other: {name}: Cannot run")),
            "{without:?}"
        );
    }
}

#[test]
fn the_environment_chooses_the_program() {
    let folder = stocked();
    let with = |variable, value: &str, line: &str| {
        outcome(
            folder
                .command(LZBOX)
                .env(variable, value)
                .args(line.split(' ')),
        )
    };
    assert_eq!(with("GREP", "grep -c", "xzgrep foo p.xz").succeeds(), "2\n");
    with("DIFF", "true", "xzdiff p.xz q.xz").succeeds();
    with("GREP", "no-such-grep", "xzgrep foo p.xz").fails(2, "no-such-grep: Cannot run");
    assert_eq!(
        with("PAGER", "tr 'a' 'A'", "xzmore q.xz p.Z").succeeds(),
        format!(
            "------> q.xz <------\nbAr\n------> p.Z <------\n{}",
            POEM.replace('a', "A")
        )
    );

    folder.write(
        "old-grep",
        "case \"$*\" in *--label*) exit 2;; esac\nexec grep \"$@\"\n",
    );
    for line in [
        "xzgrep -n foo p.xz q.xz",
        "xzgrep -l foo p.xz q.xz",
        "xzgrep -L foo p.xz q.xz",
    ] {
        assert_eq!(
            with("GREP", "sh old-grep", line).succeeds(),
            folder.lzbox(line).succeeds()
        );
    }
}

#[test]
fn xzdec_and_lzmadec_read_one_format_each() {
    let folder = stocked();
    assert_eq!(
        folder.lzbox("xzdec -dkcQ p.xz q.xz").succeeds(),
        format!("{POEM}bar\n")
    );
    assert_eq!(folder.lzbox("lzmadec --stdout p.lzma").succeeds(), POEM);
    let piped = outcome(
        folder
            .command(LZBOX)
            .arg("xzdec")
            .stdin(File::open(folder.path("q.xz")).unwrap()),
    );
    assert_eq!(piped.succeeds(), "bar\n");
    folder
        .lzbox("xzdec p.lzma")
        .fails(1, "xzdec: p.lzma: File format not recognized");
    folder
        .lzbox("lzmadec p.xz")
        .fails(1, "lzmadec: p.xz: File format not recognized");
    assert_eq!(
        folder
            .lzbox("xzdec -q q.xz cut.xz p.xz")
            .fails(1, "cut.xz: Unexpected end"),
        "bar\n"
    );
    let silent = folder.lzbox("xzdec -qq none");
    assert_eq!((silent.status, &silent.stderr[..]), (Some(1), ""));
}

#[test]
fn each_has_help_and_a_version() {
    let folder = Folder::new();
    for name in ["xzdec", "lzmainfo", "xzegrep", "lzcmp", "xzless", "xzmore"] {
        assert!(
            folder
                .lzbox(&format!("{name} --help"))
                .succeeds()
                .starts_with(&format!("Usage: {name} "))
        );
        assert!(
            folder
                .lzbox(&format!("{name} --version"))
                .succeeds()
                .starts_with(&format!("{name} (lzbox"))
        );
    }
}
