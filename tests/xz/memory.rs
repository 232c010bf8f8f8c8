//! Memory limits: whatever XZ Utils runs under, we run under.

use crate::common;
use crate::workspace::{Workspace, sample, unpacked};

#[test]
fn each_preset_keeps_its_dictionary_in_the_memory_that_xz_needs() {
    let folder = Workspace::new();
    // The figures of xz's manual.
    let plain = [3, 9, 17, 32, 48, 94, 94, 186, 370, 674];
    let extreme = [4, 13, 25, 48, 48, 94, 94, 186, 370, 674];
    for (flag, needs) in [("", plain), ("e", extreme)] {
        for (level, mebibytes) in needs.into_iter().enumerate() {
            folder.words(&format!(
                "xz -{level}{flag} -T1 -M{mebibytes}MiB --no-adjust -c a >/dev/null"
            ));
        }
    }
}

#[test]
fn a_tight_limit_gives_up_threads_then_the_finder_then_the_dictionary() {
    let folder = Workspace::new();
    let steps = [
        "number of threads",
        "leaner match finder",
        "single-threaded",
        "dictionary size",
    ];
    for (limit, taken) in [
        ("max", &[][..]),
        ("500MiB", &steps[..1]),
        ("166MiB", &steps[..2]),
        ("20MiB", &steps[1..]),
    ] {
        let (output, notices) = folder.ends_with(0, &format!("xz -vv -T8 -M{limit} -c a"));
        assert_eq!(
            steps
                .into_iter()
                .filter(|step| notices.contains(step))
                .collect::<Vec<_>>(),
            taken,
            "{notices}"
        );
        assert_eq!(unpacked(&output), Some(sample()));
    }
}

#[test]
fn a_refusal_says_how_much_is_needed() {
    let (_, errors) = Workspace::new().ends_with(1, "xz a && xz -d -M2MiB a.xz");
    assert_eq!(
        errors,
        "xz: a.xz: Memory usage limit reached\nxz: 9 MiB of memory is required. The limit is 2 MiB.\n"
    );
}

#[test]
fn the_defaults_follow_ulimit() {
    let folder = Workspace::new();
    assert_eq!(
        folder.words("ulimit -v 200000; xz --robot --info-memory | cut -f 4,5"),
        "102400000 102400000"
    );
    folder.words("xz -9 <a >free; ulimit -v 100000; xz -9 <a | cmp - free");
    let data = common::text(5, 1 << 16).repeat(200);
    folder.write("long", &data);
    let (output, _) = folder.ends_with(0, "ulimit -v 50000; cat long | xz -3 -T8");
    assert!(unpacked(&output).as_ref() == Some(&data));
    // XZ Utils just runs in this much, and we must give up some dictionary for it.
    let (output, notice) = folder.ends_with(0, "ulimit -v 35500; cat long | xz -3");
    assert!(notice.contains("dictionary size"), "{notice}");
    assert!(unpacked(&output) == Some(data));
    let (_, error) = folder.ends_with(1, "ulimit -v 35500; xz -9 long");
    assert_eq!(error, "xz: long: Cannot allocate memory\n");
}
