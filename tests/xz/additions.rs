//! The options that XZ Utils lacks.

use crate::common;
use crate::workspace::{Workspace, sample, unpacked};

/// `a.xz` in blocks of 4000 bytes, and a copy, `bad.xz`, whose second block is damaged.
fn with_blocks() -> Workspace {
    let folder = Workspace::new();
    let second: usize = folder
        .words("xz -k --block-size=4000 a && blocks a.xz 5 | sed -n 2p")
        .parse()
        .unwrap();
    let mut damaged = folder.read("a.xz");
    damaged[second + 500] ^= 0x10;
    folder.write("bad.xz", &damaged);
    folder
}

#[test]
fn a_range_is_the_same_from_every_kind_of_input() {
    let (folder, text) = (with_blocks(), sample());
    folder.words("lzma -k a; head -c 7000 a | xz >two.xz; tail -c +7001 a | xz >>two.xz");
    for (range, part) in [
        ("0", &text[..]),
        ("3999:2", &text[3999..4001]),
        ("6KiB:2k", &text[6144..8192]),
        ("19000:1GiB", &text[19_000..]),
        ("5:0", &[]),
        ("20000", &[]),
    ] {
        for command in [
            "xzcat a.xz",
            "xzcat two.xz",
            "xzcat a.lzma",
            "xzcat -f a",
            "unxz <a.xz",
            "cat a.xz | unxz",
        ] {
            let line = format!("{command} --range={range}");
            assert!(folder.ends_with(0, &line).0 == part, "{line}");
        }
    }
    for line in [
        "xzcat --range=20001 a.xz",
        "cat a.xz | unxz --range=20001:0",
    ] {
        assert!(
            folder.ends_with(1, line).1.contains("past the end"),
            "{line}"
        );
    }
}

#[test]
fn only_damage_inside_a_range_matters() {
    let folder = with_blocks();
    assert!(folder.ends_with(0, "xzcat --range=8000 bad.xz").0 == sample()[8000..]);
    folder.ends_with(1, "xz -t --range=4000:1 bad.xz");
    let without_index = "head -c -40 a.xz >cut.xz && xzcat --range=100:50 cut.xz";
    assert!(folder.ends_with(0, without_index).0 == sample()[100..150]);
}

#[test]
fn recovery_saves_the_sound_blocks_and_names_the_loss() {
    let (folder, text) = (with_blocks(), sample());
    let before = folder.read("bad.xz");
    for line in ["xzcat --recover bad.xz", "cat bad.xz | unxz -Q --recover"] {
        let (saved, errors) = folder.ends_with(1, line);
        assert!(
            saved.starts_with(&text[..4000]) && saved.ends_with(&text[8000..]),
            "{line}"
        );
        assert!(errors.contains("4000"), "{errors}");
    }
    assert!(folder.read("bad.xz") == before);
    assert!(folder.ends_with(0, "xzcat --recover a.xz").0 == text);
    let without_magic = "printf junk | dd of=a.xz conv=notrunc 2>/dev/null; xzcat --recover a.xz";
    assert!(folder.ends_with(1, without_magic).0 == text);
}

#[test]
fn a_part_never_replaces_a_file() {
    let folder = with_blocks();
    for options in [
        "-df --range=1",
        "-df --recover",
        "-c --range=1",
        "-l --range=1",
        "-dc --range=1 --recover",
        "-dc --range=1:",
    ] {
        assert!(
            folder
                .ends_with(1, &format!("xz {options} a.xz"))
                .0
                .is_empty(),
            "{options}"
        );
    }
    assert_eq!(folder.words("ls"), "a a.xz bad.xz");
}

#[test]
fn recursion_takes_what_is_not_yet_in_the_wanted_form() {
    let folder = Workspace::new();
    folder.words("mkdir -p d/e o; cp a d/x; cp a d/e/y; cp a o/z; lzma <a >d/m.lzma; ln -s ../o d/s; mkfifo d/p");
    let after = |options| {
        folder.words(&format!(
            "xz {options} d >/dev/null && find d o -type f | sort"
        ))
    };
    assert_eq!(after("-r"), "d/e/y.xz d/m.lzma d/x.xz o/z");
    assert_eq!(after("--recursive -t"), "d/e/y.xz d/m.lzma d/x.xz o/z");
    assert_eq!(
        folder.words("xz -rl --robot d | grep ^name"),
        "name d/e/y.xz name d/x.xz"
    );
    assert_eq!(after("-dr -Flzma"), "d/e/y.xz d/m d/x.xz o/z");
    assert_eq!(after("-dr"), "d/e/y d/m d/x o/z");
    assert_eq!(folder.read("d/e/y"), sample());
}

#[test]
fn verification_changes_no_byte_in_any_format() {
    let folder = Workspace::new();
    for format in ["-Fxz", "-Flzma", "-Fraw --x86 --lzma2"] {
        folder.words(&format!(
            "cp a b; xz {format} -S.x -f --no-verify b && xz {format} -c --verify a | cmp - b.x"
        ));
    }
}

#[test]
fn the_automatic_filter_keeps_the_preset_or_lzma2_on_either_side() {
    let folder = Workspace::new();
    let mut rng = common::Rng(4);
    let mut level = 0u32;
    let samples = (0..50_000).flat_map(|_| {
        level = level.wrapping_add(rng.below(9) as u32);
        level.to_le_bytes()
    });
    folder.write("table", &samples.collect::<Vec<_>>());
    for options in [
        "-1 --filters=auto",
        "--filters=auto -1",
        "--lzma2=dict=1MiB --filters=auto",
        "--filters=auto --lzma2=dict=1MiB",
        "--x86 --lzma2=dict=1MiB --filters=auto",
        "--filters=lzma2:dict=1MiB --filters=auto",
        "--lzma2=dict=2MiB --filters=auto -1",
        "-1 --filters1=auto --block-list=1:0",
    ] {
        let chains = folder.words(&format!(
            "xz -fk {options} a table && blocks a.xz 16 && blocks table.xz 16"
        ));
        assert_eq!(
            chains, "--lzma2=dict=1MiB --delta=dist=4 --lzma2=dict=1MiB",
            "{options}"
        );
    }
    assert_eq!(
        unpacked(&folder.read("table.xz")),
        Some(folder.read("table"))
    );
    assert_eq!(
        folder.words("xz -fk --filters=auto --x86 --lzma2=dict=1MiB table && blocks table.xz 16"),
        "--x86 --lzma2=dict=1MiB"
    );
    for threads in ["-T1", "-T2"] {
        let (_, told) =
            folder.ends_with(0, &format!("xz -fkvv {threads} --filters=auto -1 a table"));
        for line in [
            "xz: Filter chain: --filters=auto --lzma2=preset=1,",
            "xz: a: --filters=auto chose no filter\n",
            "xz: table: --filters=auto chose --delta=dist=4\n",
        ] {
            assert!(told.contains(line), "{told}");
        }
    }
    folder.ends_with(1, "lzma --filters=auto a");
    folder.ends_with(1, "xz -c -Fraw --filters=auto a");
}

#[test]
fn a_stored_size_takes_the_place_of_the_end_marker() {
    let folder = Workspace::new();
    folder.words(
        ": >empty; lzma -k a empty; mv a.lzma marked; rm empty.lzma; lzma --lzma-size a empty",
    );
    let (sized, marked) = (folder.read("a.lzma"), folder.read("marked"));
    assert_eq!(sized[5..13], 20_000u64.to_le_bytes());
    assert!(sized.len() < marked.len());
    assert_eq!(unpacked(&sized), Some(sample()));
    assert_eq!(unpacked(&folder.read("empty.lzma")), Some(Vec::new()));
    // Without the size, nothing ends the stream.
    assert_eq!(unpacked(&[&marked[..13], &sized[13..]].concat()), None);
    let rest = "unlzma a.lzma; (dd bs=100 count=1 >/dev/null 2>&1; xz -Flzma --lzma-size) <a";
    assert_eq!(
        unpacked(&folder.ends_with(0, rest).0).unwrap(),
        sample()[100..]
    );
    for (line, cause) in [
        ("cat a | lzma --lzma-size", "needs a regular file"),
        ("xz -c --lzma-size a", "needs --format=lzma"),
        (
            "lzma -c --lzma-size /proc/self/status",
            "differs from the size",
        ),
    ] {
        let (output, errors) = folder.ends_with(1, line);
        assert!(
            output.is_empty() && errors.contains(cause),
            "{line}: {errors}"
        );
    }
}

#[test]
fn rsyncable_blocks_survive_a_change_before_them() {
    let folder = Workspace::new();
    let lines = (0..300_000).flat_map(|number| format!("{number}\n").into_bytes());
    for data in [common::text(3, 2 << 20), lines.collect()] {
        folder.write("old", &data);
        let (front, back) = data.split_at(data.len() / 2);
        folder.write("front", &[b"one more line\n", front, back].concat());
        folder.write("middle", &[front, &back[1000..]].concat());
        for threads in ["-T1", "-T2"] {
            let xz = format!("xz -0 {threads} --rsyncable --block-size=128KiB");
            folder.words(&format!(
                "{xz} -kf old front middle && dd bs=999 <old 2>/dev/null | {xz} | cmp - old.xz"
            ));
            assert!(unpacked(&folder.read("old.xz")).as_ref() == Some(&data));
            let old = folder.words("blocks old.xz 11");
            assert!((22..=40).contains(&old.split(' ').count()), "{old}");
            let head: usize = folder.words("blocks old.xz 8 | head -n 1").parse().unwrap();
            assert!(head < 16 << 10, "{head}");
            for name in ["front", "middle"] {
                let new = folder.words(&format!("blocks {name}.xz 11"));
                let changed = new.split(' ').filter(|check| !old.contains(check));
                assert!((1..=2).contains(&changed.count()), "{name} {threads}");
            }
        }
    }
    folder.words("head -c 3000000 /dev/zero | xz -0 --rsyncable | xz -t --rsyncable");
    folder.ends_with(1, "lzma --rsyncable a");
    folder.ends_with(1, "xz --rsyncable --block-list=100 a");
}

#[test]
fn the_checks_of_small_decoders_keep_the_usual_properties() {
    /// The properties of each LZMA2 chunk of the first block that sets them.
    fn properties(file: &[u8]) -> Vec<u8> {
        let mut rest = &file[12 + (usize::from(file[12]) + 1) * 4..];
        let mut found = Vec::new();
        loop {
            let size = |at: usize| usize::from(rest[at]) * 256 + usize::from(rest[at + 1]) + 1;
            rest = match rest[0] {
                0 => return found,
                1..0x80 => &rest[3 + size(1)..],
                0x80..0xC0 => &rest[5 + size(3)..],
                _ => {
                    found.push(rest[5]);
                    &rest[6 + size(3)..]
                }
            };
        }
    }
    const USUAL: u8 = (2 * 5) * 9 + 3;
    let folder = Workspace::new();
    folder.write("a", &common::text(2, 300_000));
    let of = |options: &str| properties(&folder.ends_with(0, &format!("xz {options} <a")).0);
    assert_ne!(of(""), [USUAL]);
    for options in [
        "-T1",
        "-T2",
        "-0",
        "--filters=auto",
        "--filters1=6 --block-list=1:0",
    ] {
        for check in ["crc32", "none"] {
            assert_eq!(of(&format!("{options} -C {check}")), [USUAL], "{options}");
        }
    }
    assert_eq!(of("-C crc32 --lzma2=lc=1"), [USUAL - 2]);
}

#[test]
fn output_names_the_target_of_one_input() {
    let folder = Workspace::new();
    let both_ways = "chmod 640 a; touch -d @1000 a; xz -o b a && unxz --output=c b && cmp a c; stat -c '%n %a %Y' *";
    assert_eq!(folder.words(both_ways), "a 640 1000 b 640 1000 c 640 1000");
    assert_eq!(unpacked(&folder.read("b")), Some(sample()));
    let piped = "umask 002; mkdir d; cat a | xz --verify -o d/e && cmp b d/e && stat -c %a d/e";
    assert_eq!(folder.words(piped), "664");
    folder.words("xz -Fraw --lzma2 -o raw a && xz -dFraw --lzma2 -fo c raw && cmp a c");
    assert_eq!(folder.words("xz -d --range=0:5 -fo c b; wc -c <c"), "5");
    folder.words("xz -o - a | cmp - b && xz -fo /dev/stdout a >s && cmp s b && xz -o /dev/null a");
    folder.words("mkfifo p; cat p >q & xz -fo p a; wait; cmp q b && test -p p");

    let state = "head -c 2000 b >cut; ln -sf a soft; cksum a b c; ls -A";
    let before = folder.words(state);
    for (line, cause) in [
        ("xz -o c a", "c: File exists"),
        ("xz -dfo c cut", "Unexpected end"),
        ("xz -do new cut", "Unexpected end"),
        ("xz -fo a a", "Is the input file too"),
        ("xz -fo a soft", "Is the input file too"),
        ("xz -fo ./a <a", "Is the input file too"),
        ("xz -fo d a", "Is a directory"),
        ("xz -o none/new a", "No such file"),
        ("xz -o '' a", "needs a file name"),
        ("xz -o new a c", "exactly one"),
        ("xz -ro new d", "exactly one"),
        ("xz -co new a", "cannot be combined"),
        ("xz -to new b", "cannot be combined"),
        ("xz -d --recover -o new b", "cannot be combined"),
    ] {
        let (output, errors) = folder.ends_with(1, line);
        assert!(
            output.is_empty() && errors.contains(cause),
            "{line}: {errors}"
        );
        assert_eq!(folder.words(state), before, "{line}");
    }
}

#[test]
fn a_name_that_is_not_ours_is_xz() {
    let folder = Workspace::new();
    let link = "link() { ln -s \"$LISTER\" $1; }; xz -k a; ";
    for name in ["xz5", "pxz", "squeeze", "decompressor"] {
        folder.words(&format!(
            "{link} link {name}; ./{name} <a | cmp - a.xz; rm a.xz"
        ));
    }
    for name in ["myunxz", "unxz5", "pxzcat"] {
        folder.words(&format!(
            "{link} link {name}; ./{name} <a.xz | cmp - a; rm a.xz"
        ));
    }
    assert!(
        folder
            .words(&format!("{link} link lzbox-1; ./lzbox-1"))
            .contains("COMMAND")
    );
    assert_eq!(
        folder.words("ln -s \"$LISTER\" compress5; ./compress5 <a | od -An -tx1 -N2"),
        "1f 9d"
    );
}

#[test]
fn very_verbose_names_each_finder_that_may_run() {
    let folder = Workspace::new();
    for (options, finders) in [
        ("-1", "mf=buckets"),
        ("-4", "mf=esa mf=buckets"),
        ("--lzma2=preset=4,mf=esa", "mf=esa"),
        ("-6", "mf=esa mf=buckets"),
        ("-7", "mf=esa"),
        ("--lzma2=depth=8", "mf=bt4"),
    ] {
        let line = format!("xz -vv {options} <a 2>&1 >/dev/null | grep -o 'mf=[a-z0-9]*'");
        assert_eq!(folder.words(&line), finders, "{options}");
    }
}

/// A folder where `two` holds the same 400,000 random bytes twice: farther apart than `-0` reaches.
fn with_two_copies() -> Workspace {
    let folder = Workspace::new();
    folder.write("two", &common::noise(1, 400_000).repeat(2));
    folder
}

#[test]
fn a_long_range_gives_the_same_bytes_from_every_input_on_any_threads() {
    let folder = with_two_copies();
    let packed = |line| folder.ends_with(0, line).0;
    let usual = packed("xz -0c --long-range two");
    assert!(usual.len() < 410_000 && unpacked(&usual) == Some(folder.read("two")));
    assert!(packed("cat two | xz --long-range=1536MiB -0 -T1") == usual);
    assert!(packed("xz --long-range -0 -T3 --verify <two") == usual);
    for line in [
        "lzma -0c --long-range two",
        "xz -c --long-range --delta --lzma2=preset=0 two",
        "xz -0c --long-range --filters=auto two",
        "xz -0c --long-range --block-size=1MiB -T2 two",
        "xz -0c --long-range=1MiB -Fraw two | tee raw | xz -d -0 --long-range=1MiB -Fraw | cmp - two && cat raw",
    ] {
        assert!(packed(line).len() < 420_000, "{line}");
    }
    for line in [
        "xz -0c --long-range --long-range=0 two",
        "xz -0c --long-range=384KiB two",
    ] {
        assert!(packed(line).len() > 800_000, "{line}");
    }
}

#[test]
fn a_long_range_says_what_the_reader_pays() {
    let folder = with_two_copies();
    let (_, said) = folder.ends_with(0, "xz -0v --long-range two");
    let cost =
        "two: 1 block, a dictionary of 1 MiB (long range). Decompressing needs 2 MiB of memory";
    assert!(said.contains(cost), "{said}");
    folder.words("xz -t -M2MiB two.xz");
    let needs = |line| {
        let said = folder.ends_with(0, line).1;
        let words = said.split(" MiB of memory is required").next().unwrap();
        words.rsplit(' ').next().unwrap().parse::<u32>().unwrap()
    };
    assert!(needs("xz -0vvk --long-range --verify a") >= needs("xz -0vvc --long-range a") + 256);
}

#[test]
fn long_stays_the_help_and_a_bad_range_is_refused() {
    let folder = Workspace::new();
    assert_eq!(folder.words("xz --long"), folder.words("xz --long-help"));
    assert!(
        folder
            .ends_with(1, "xz --long=27 a")
            .1
            .contains("--long-range=SIZE")
    );
    for size in ["27", "1537MiB", "", "big"] {
        folder.ends_with(1, &format!("xz --long-range={size} a"));
    }
    assert_eq!(folder.words("ls"), "a");
}

#[test]
fn smallest_is_no_larger_than_9e_and_later_options_override_its_parts() {
    let folder = with_two_copies();
    let size = |line: &str| folder.ends_with(0, line).0.len();
    assert_eq!(size("xz -c --smallest a"), size("xz -c -9e -T1 a"));
    assert_eq!(size("lzma -c --smallest a"), size("lzma -c -9e a"));
    folder.words("xz -qc --smallest -Fraw a | xz -qd -9e -Fraw | cmp - a");
    let chain = |options: &str| folder.ends_with(0, &format!("xz -vvc {options} a")).1;
    assert!(
        chain("-1 --smallest").contains("--filters=auto --lzma2=preset=9e,dict=256MiB,near=64MiB")
    );
    assert!(
        chain("--smallest -3").contains("--filters=auto --lzma2=preset=3e,dict=256MiB,near=4MiB")
    );
    assert!(chain("--smallest --long-range=0").contains("preset=9e,dict=64MiB,lc"));
    assert!(chain("--smallest --x86 --lzma2=dict=1MiB").contains("--x86 --lzma2=dict=1MiB,lc"));
    let said = chain("--smallest --block-size=8000");
    assert!(
        said.contains("a: --smallest chose no filter") && said.contains("a: 3 blocks"),
        "{said}"
    );
    let (packed, said) = folder.ends_with(0, "xz -cv --smallest -0 two");
    assert!(
        packed.len() < 410_000 && said.contains("512 KiB (long range)"),
        "{said}"
    );
}
