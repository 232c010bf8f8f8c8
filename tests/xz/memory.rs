//! Memory limits: whatever XZ Utils runs under, we run under.

use crate::common;
use crate::workspace::{Workspace, unpacked};

#[test]
fn each_preset_keeps_its_dictionary_in_the_memory_that_xz_needs() {
    let folder = Workspace::new();
    // The figures of xz's manual.
    let plain = [3, 9, 17, 32, 48, 94, 94, 186, 370, 674];
    let extreme = [4, 13, 25, 48, 48, 94, 94, 186, 370, 674];
    for (flag, needs) in [("", plain), ("e", extreme)] {
        for (level, mebibytes) in needs.into_iter().enumerate() {
            let line = format!("cat a | xz -{level}{flag} -T1 -M{mebibytes}MiB");
            let (_, notices) = folder.ends_with(0, &line);
            assert!(!notices.contains("dictionary"), "{line}: {notices}");
        }
    }
}

#[test]
fn a_tight_limit_gives_up_blocks_and_threads_then_the_finder_then_the_dictionary() {
    let folder = Workspace::new();
    let plain = vec![0; 60 << 20];
    folder.write("long", &plain);
    let steps = [
        "blocks in flight",
        "number of threads",
        "leaner match finder",
        "single-threaded",
        "dictionary size",
    ];
    for (limit, taken) in [
        ("max", &[][..]),
        ("600MiB", &steps[..1]),
        // That is enough for the suffix array, since this data hardly needs one.
        ("166MiB", &steps[1..2]),
        ("20MiB", &steps[2..]),
    ] {
        let (output, notices) = folder.ends_with(0, &format!("xz -vv -T8 -M{limit} -c long"));
        assert_eq!(
            steps
                .into_iter()
                .filter(|step| notices.contains(step))
                .collect::<Vec<_>>(),
            taken,
            "{notices}"
        );
        assert!(unpacked(&output).as_ref() == Some(&plain));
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
    assert!(
        error.ends_with("xz: long: Cannot allocate memory\n"),
        "{error}"
    );
}

/// `long` takes the presets' finders more than 45 MiB.
fn with_long_input() -> Workspace {
    let folder = Workspace::new();
    folder.write("long", &common::text(5, 1 << 16).repeat(100));
    folder
}

/// Runs `xz` under `limit` on a file and a pipe. Other bytes come only with a notice, and never with `--no-adjust`.
fn assert_no_silent_change(folder: &Workspace, limit: impl Fn(&str) -> String) {
    for options in ["-T1", "-T2", "-Flzma"] {
        let free = folder.ends_with(0, &format!("xz {options} <long")).0;
        for input in ["<long", "cat long |"] {
            let line = limit(&format!("{input} xz {options}"));
            let (output, notice) = folder.ends_with(0, &line);
            assert!(output == free || !notice.is_empty(), "{line}");
            let line = limit(&format!("{input} xz {options} --no-adjust"));
            let fixed = folder.run(&line);
            match fixed.status.code() {
                Some(0) => assert!(fixed.stdout == free && fixed.stderr.is_empty(), "{line}"),
                status => assert!(status == Some(1) && !fixed.stderr.is_empty(), "{line}"),
            }
        }
    }
}

#[test]
fn the_users_limit_never_changes_the_output_without_a_word() {
    let folder = with_long_input();
    for limit in [95, 150] {
        assert_no_silent_change(&folder, |line| format!("{line} -M{limit}MiB"));
    }
    // A short input needs no change, even from a pipe.
    folder.words("xz -T1 <a >free; cat a | xz -T1 --no-adjust -M95MiB | cmp - free");
    folder.words("xz -T1 -M95MiB <a | cmp - free");
}

/// Five letters in no order, which fill the suffix array and each core's arrays to the brim.
fn demanding(len: usize) -> Vec<u8> {
    let letter = |byte| b"ACGTN"[usize::from(byte) % 5];
    common::noise(7, len).into_iter().map(letter).collect()
}

#[test]
fn a_fixed_output_fails_only_once_the_data_needs_more() {
    let folder = Workspace::new();
    folder.write("b", &demanding(1_500_000));
    let xz = "xz -T1 --lzma2=dict=1MiB --no-adjust";
    let (_, errors) = folder.ends_with(1, &format!("{xz} -M25MiB b"));
    assert!(errors.contains("The limit is 25 MiB"), "{errors}");
    assert_eq!(folder.words("ls b*"), "b");
    // What a pipe is told to need does for all that follows.
    let (_, errors) = folder.ends_with(1, &format!("cat b | {xz} -M25MiB"));
    folder.ends_with(0, &format!("cat b | {xz} -M{}MiB", stated_need(&errors)));
    // Other data of that length meets the same limit.
    folder.write("c", &common::text(5, 1 << 16).repeat(23));
    folder.words(&format!("{xz} <c >free; {xz} -M25MiB <c | cmp - free"));
}

/// The MiB that `messages` say are required.
fn stated_need(messages: &str) -> u64 {
    let (before, _) = messages.split_once(" MiB of memory is required").unwrap();
    before.rsplit(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_limit_leaves_the_bytes_alone_while_the_input_that_came_fits() {
    let folder = Workspace::new();
    folder.write("long", &common::text(5, 3_000_000));
    folder.write("short", &common::text(5, 200_000));
    let kernel = "--check=crc32 --threads=1 --x86 --lzma2=,dict=128MiB";
    for (input, options, limited) in [
        ("long", "-T1 -4", "xz -M48MiB --no-adjust"),
        ("long", kernel, "ulimit -v 150000; xz"),
        ("short", kernel, "ulimit -v 4194304; xz"),
        ("short", "-T1 -6", "xz -M100MiB --no-adjust"),
        ("short", "-T4 -9", "xz -M30MiB"),
        ("short", "-Flzma -9", "ulimit -d 50000; xz"),
        ("short", "-T2 -3", "xz -M8MiB"),
    ] {
        let free = folder.ends_with(0, &format!("xz {options} <{input}")).0;
        let line = format!("cat {input} | ({limited} {options})");
        assert!(
            folder.ends_with(0, &line) == (free, String::new()),
            "{line}"
        );
    }
}

#[test]
fn what_was_read_ahead_of_a_long_input_is_not_lost() {
    let folder = Workspace::new();
    folder.write("long", &common::mixture(5, 2_500_000));
    for options in ["-T1", "-T2", "-Flzma", "--rsyncable"] {
        let (output, notice) = folder.ends_with(0, &format!("cat long | xz -2 {options} -M4MiB"));
        assert!(notice.contains("dictionary size"), "{notice}");
        assert!(unpacked(&output) == Some(folder.read("long")), "{options}");
    }
}

#[test]
fn the_real_peak_is_within_the_stated_figure_and_the_limit() {
    let Some(time) = common::system_tool("time") else {
        return;
    };
    if common::emulator_settings().next().is_some() {
        return common::excuse("the memory would be the emulator's");
    }
    let folder = Workspace::new();
    let (letters, noise) = (demanding(1_600_000), common::noise(8, 14 << 20));
    // The most that was resident in KiB, and the messages.
    let run = |options: &str, data: &[u8]| {
        folder.write("b", data);
        let line = format!("{} -f %M -o peak xz -vvf {options} b", time.display());
        let messages = folder.ends_with(0, &line).1;
        (folder.words("cat peak").parse::<u64>().unwrap(), messages)
    };
    // The figures leave out the program itself, whose code is touched bit by bit.
    let program = run("-6", &letters[..5000]).0 + 1024;
    for (options, data) in [
        ("-c -T1 -1", &noise),
        ("-c -T4 -1", &noise),
        ("-T8 -0", &noise),
        ("-c -T1 --lzma2=dict=256KiB", &letters),
        ("-T3 --lzma2=dict=256KiB", &letters),
        ("-c -T8 -Flzma --lzma1=dict=512KiB", &letters),
        ("-c -T3 -Fraw --x86 --lzma2=dict=512KiB", &letters),
    ] {
        let (peak, messages) = run(options, data);
        let stated = stated_need(&messages) << 10;
        assert!(
            peak <= program + stated,
            "{options}: {peak} KiB\n{messages}"
        );
        // How many threads were at work at once is a matter of timing.
        assert!(
            !options.contains("-T1") || stated <= 2 * peak,
            "{options}: {peak} KiB\n{messages}"
        );
    }
    for (options, limit) in [("-T1 --lzma2=dict=1MiB,nice=8", 25), ("-T4 -3", 12)] {
        let peak = run(&format!("-c {options} -M{limit}MiB"), &letters).0;
        assert!(peak <= program + (limit << 10), "{options}: {peak} KiB");
    }
}

#[test]
fn ulimit_never_changes_the_output_without_a_word() {
    assert_no_silent_change(&with_long_input(), |line| {
        format!("ulimit -v 95000; {line}")
    });
}

/// `line` where the files of a cgroup say that it allows `mebibytes`. Nothing enforces that.
fn in_cgroup(mebibytes: u64, line: &str) -> String {
    format!(
        "unshare -rm sh -c 'c=/sys/fs/cgroup; mount -t tmpfs none $c && mkdir $c/memory && \
         echo {} | tee $c/memory.max >$c/memory/memory.limit_in_bytes && {line}'",
        mebibytes << 20
    )
}

#[test]
fn a_cgroup_sets_the_shares_and_never_changes_the_output_without_a_word() {
    let folder = with_long_input();
    if !folder.run(&in_cgroup(1, "true")).status.success() {
        return common::skip("no mount namespace can be made");
    }
    let half = in_cgroup(200, "xz --robot -M50% --info-memory | cut -f 2,3");
    assert_eq!(folder.words(&half), "104857600 104857600");
    assert_no_silent_change(&folder, |line| in_cgroup(70, line));
}
