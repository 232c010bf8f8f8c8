//! Programs that judge a decoder by how much input it has left: most stop when there is none, and xdelta3 fails if
//! there is some. The real library writes what they read with ours.

use super::{FOLDER, PACKAGE, common, run};
use std::fs;
use std::path::Path;
use std::process::Command;

/// Around the sizes of the programs' buffers, and of the pieces that our decoder makes.
const LENS: [usize; 6] = [1, 19_000, 65_536, 99_643, 270_000, 600_000];

/// Runs `write` with the real library and then `read` with ours, beside a folder `tree` of files that `data` makes.
fn read_back(
    tools: &[&str],
    data: fn(u64, usize) -> Vec<u8>,
    write: &str,
    read: &str,
) -> Option<()> {
    let (library, folder) = (FOLDER.as_ref()?, tempfile::tempdir().unwrap());
    (tools.iter()).try_for_each(|tool| common::system_tool(tool).map(drop))?;
    fs::create_dir(folder.path().join("tree")).unwrap();
    for (seed, len) in (0..).zip(LENS) {
        fs::write(folder.path().join(format!("tree/{len}")), data(seed, len)).unwrap();
    }
    for (script, library) in [(write, Path::new("")), (read, library)] {
        run(Command::new("sh")
            .args(["-exc", script])
            .current_dir(&folder)
            .env("PATH", "/usr/bin:/bin")
            .env("LD_LIBRARY_PATH", library));
    }
    Some(())
}

/// Text that ends in a long repeat, so that the last few bytes of input give much output.
fn text_and_repeat(seed: u64, len: usize) -> Vec<u8> {
    let text = common::text(seed, len.div_ceil(2));
    text.into_iter().cycle().take(len).collect()
}

#[test]
fn perl() {
    let Some(perl) = common::system_tool("perl") else {
        return;
    };
    let has_modules = Command::new(perl)
        .args(["-MIO::Uncompress::UnLzma", "-e1"])
        .output();
    if !has_modules.unwrap().status.success() {
        return common::skip("Perl's IO::Uncompress::UnLzma is not installed");
    }
    let write = "for f in tree/*; do xz -1 -k $f; xz -1 -k -Flzma $f; done";
    let read = format!("perl '{PACKAGE}/tests/installed/readers.pl' tree/*[0-9]");
    read_back(&["xz"], text_and_repeat, write, &read);
}

#[test]
fn xmllint() {
    let write = r#"for f in tree/*; do
        { echo '<?xml version="1.0"?>'; printf '<text>'; cat $f; echo '</text>'; } >$f.xml
        xz -1 -k $f.xml; xz -1 -k -Flzma $f.xml
    done"#;
    let read = "for f in tree/*.xml; do for s in xz lzma; do xmllint $f.$s | cmp - $f; done; done";
    read_back(&["xmllint", "xz"], text_and_repeat, write, read);
}

#[test]
fn bsdtar() {
    let zip = "import os, zipfile
with zipfile.ZipFile('../packed', 'w', zipfile.ZIP_LZMA) as archive:
    for name in os.listdir(): archive.write(name)";
    for (tool, write) in [
        ("python3", &*format!("python3 -c \"{zip}\"")),
        ("7zz", "7zz a -tzip -mx1 -mm=LZMA:eos=off ../packed. *"),
        ("7zz", "7zz a -t7z -mx1 -m0=BCJ -m1=LZMA ../packed. *"),
        (
            "7zz",
            "7zz a -t7z -mx1 -m0=BCJ -m1=LZMA -ms=off ../packed. *",
        ),
        ("7zz", "7zz a -t7z -mx1 -m0=BCJ -m1=LZMA2 ../packed. *"),
        (
            "bsdtar",
            "bsdtar -cf ../packed --format xar --options compression=lzma,compression-level=1 *",
        ),
        (
            "bsdtar",
            "bsdtar -cf ../packed --format xar --options compression=xz,compression-level=1 *",
        ),
    ] {
        let write = format!("cd tree; {write}");
        let read = "mkdir copy; bsdtar -xf packed -C copy; diff -r tree copy";
        read_back(&["bsdtar", tool], text_and_repeat, &write, read);
    }
}

#[test]
fn xdelta3() {
    let pack =
        "for f in tree/*[0-9]; do xdelta3 -f -e -S lzma -W 65536 -s tree/19000 $f $f.delta; done";
    let unpack = "for f in tree/*[0-9]; do xdelta3 -d -c -s tree/19000 $f.delta | cmp - $f; done";
    read_back(
        &["xdelta3"],
        common::text,
        pack,
        &format!("{unpack}; {pack}; {unpack}"),
    );
}
