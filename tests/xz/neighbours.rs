//! Programs that call xz, with ours first on their `PATH`.

use crate::common::system_tool;
use crate::workspace::{Workspace, sample, unpacked};

/// A folder whose `xz` notes each call in `$HOME/calls` and then runs ours.
fn with_log() -> Workspace {
    let folder = Workspace::new();
    folder.words(
        r#"cd "$HOME/bin" && mkdir real && mv xz real &&
        printf '#!/bin/sh\necho "xz $*" >>"%s/calls"; exec "%s/real/xz" "$@"\n' "$HOME" "$PWD" >xz && chmod +x xz"#,
    );
    folder
}

fn calls(folder: &Workspace) -> String {
    folder.words("cat \"$HOME/calls\"")
}

#[test]
fn tar_packs_and_unpacks() {
    let Some(_) = system_tool("tar") else { return };
    let folder = with_log();
    folder.words("XZ_OPT=-2 tar cJf t.tar.xz a && mkdir out && tar xJf t.tar.xz -C out");
    assert_eq!(folder.read("out/a"), sample());
    assert_eq!(calls(&folder), "xz xz -d");
    assert_eq!(folder.words("blocks t.tar.xz 16"), "--lzma2=dict=2MiB");
}

#[test]
fn automake_makes_a_distribution() {
    if ["autoreconf", "automake", "make"]
        .into_iter()
        .any(|tool| system_tool(tool).is_none())
    {
        return;
    }
    let folder = with_log();
    folder.write(
        "configure.ac",
        b"AC_INIT([sample], [1.0])\nAM_INIT_AUTOMAKE([foreign dist-xz])\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n",
    );
    folder.write("Makefile.am", b"EXTRA_DIST = a\n");
    folder.ends_with(0, "autoreconf --install && ./configure && make dist-xz");
    assert_eq!(calls(&folder), "xz -c");
    folder.write(
        "sample.tar",
        &unpacked(&folder.read("sample-1.0.tar.xz")).unwrap(),
    );
    assert_eq!(
        folder.ends_with(0, "tar xOf sample.tar sample-1.0/a").0,
        sample()
    );
}

#[test]
fn logrotate_compresses_a_log() {
    let Some(_) = system_tool("logrotate") else {
        return;
    };
    let folder = with_log();
    let rules = "rotate 2\ncompress\ncompresscmd xz\ncompressext .xz\ncompressoptions -3";
    folder.write(
        "rules",
        format!("{} {{\n{rules}\n}}\n", folder.path("a").display()).as_bytes(),
    );
    folder.words("chmod 644 rules && chmod 755 . && logrotate --force --state state rules");
    assert_eq!(calls(&folder), "xz -3");
    assert_eq!(unpacked(&folder.read("a.1.xz")), Some(sample()));
}
