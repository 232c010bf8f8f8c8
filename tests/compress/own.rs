//! What the system's compress lacks, or does otherwise.

use crate::common;
use crate::stage::{Effect, LZBOX, perform};

fn ours(script: &str) -> Effect {
    perform(LZBOX.as_ref(), script)
}

fn holds(effect: &Effect, name: &str, start: &str) -> bool {
    effect
        .files
        .get(name)
        .is_some_and(|file| file.starts_with(start))
}

#[test]
fn keep_leaves_the_source() {
    let effect = ours("compress -k a && uncompress -k z");
    assert_eq!(effect.status, Some(0));
    for (plain, packed) in [("a", "a.Z"), ("z", "z.Z")] {
        assert!(
            holds(&effect, plain, "sample") && holds(&effect, packed, "Z90(sample)"),
            "{effect:?}"
        );
    }
}

#[test]
fn a_bad_file_stays_and_leaves_no_output() {
    for (contents, cause) in [
        ("plain text", "not in compressed format"),
        ("\\037\\235\\221abc", "bits"),
        ("\\037\\235\\220a\\376\\377\\377", "corrupt"),
        ("\\037\\235", ""),
        ("", ""),
    ] {
        let effect = ours(&format!("printf '{contents}' >bad.Z; uncompress bad.Z z.Z"));
        assert_eq!(effect.status, Some(1), "{effect:?}");
        assert!(
            effect.stderr.starts_with("bad.Z: ") && effect.stderr.contains(cause),
            "{effect:?}"
        );
        assert!(
            holds(&effect, "bad.Z", "")
                && !holds(&effect, "bad", "")
                && holds(&effect, "z", "sample")
        );
    }
}

#[test]
fn an_error_outranks_a_file_that_would_not_shrink() {
    assert_eq!(ours("compress missing noise").status, Some(1));
}

#[test]
fn the_packed_file_is_found_beside_one_without_the_suffix() {
    assert_eq!(ours("echo old >z; zcat z").stdout, "sample");
    assert!(holds(&ours("echo old >z; uncompress -f z"), "z", "sample"));
}

#[test]
fn the_width_must_be_a_number() {
    assert_eq!(ours("compress -cb8 a").stdout, "Z89(sample)");
    let effect = ours("compress -bx a");
    assert!(
        effect.status == Some(1)
            && effect.stderr.contains("9 to 16")
            && holds(&effect, "a", "sample")
    );
}

#[test]
fn threads_change_no_byte_and_their_count_must_be_a_number() {
    let effect = ours(
        "for n in $(seq 45); do cat b; done >big; compress -T1 <big >one; \
         cat big | compress -T3 | cmp - one && compress --threads=2 big a && cmp big.Z one; echo $?; rm big* one",
    );
    assert_eq!((&*effect.stdout, &*effect.stderr), ("0\n", ""));
    let effect = ours("compress -Tx a");
    assert!(effect.status == Some(1) && effect.stderr.contains("number of threads"));
}

#[test]
fn only_a_long_input_starts_threads_and_not_with_one_asked_for() {
    let Some(strace) = common::system_tool("strace") else {
        return;
    };
    let effect = ours(&format!(
        "for job in '3145728 -T4' '3145729 -T1' '3145729 -T4'; do set -- $job; head -c $1 /dev/zero | \
         {} -o ../calls -e trace=clone,clone3 compress $2 >/dev/null; grep -q clone ../calls; echo $?; done",
        strace.display()
    ));
    assert_eq!(effect.stdout, "1\n1\n0\n", "{effect:?}");
}

#[test]
fn help_and_version_go_to_standard_output() {
    for (script, expected) in [
        ("compress -h | head -c 15", "Usage: compress"),
        ("zcat -V | head -n 1", "Compress version: (N)compress 5.1\n"),
        ("compress -V | tail -n 1 | head -c 6", "lzbox "),
    ] {
        let effect = ours(script);
        assert_eq!((&*effect.stdout, &*effect.stderr), (expected, ""));
    }
}

#[test]
fn a_user_at_a_terminal_is_asked_before_overwriting() {
    if common::system_tool("script").is_none() {
        return;
    }
    let effect = ours(
        "echo old >a.Z; echo old >b.Z; printf 'y\\nn\\n' | script -qec 'compress a b' /dev/null >../said; \
         echo $? $(grep -o 'Do you wish to overwrite [ab].Z (y or n)?' ../said | wc -l)",
    );
    assert_eq!(effect.stdout, "1 2\n");
    assert!(holds(&effect, "a.Z", "Z90(sample)") && !holds(&effect, "a", ""));
    assert!(holds(&effect, "b.Z", "old") && holds(&effect, "b", ""));
}

#[test]
fn a_guess_at_the_dialect_never_costs_a_file() {
    let Some(system) = common::system_tool("compress") else {
        return;
    };
    let effect = ours(&format!(
        "for n in $(seq 100 140) 300 1000 5000; do seq $n | {} -b9 >n.Z; \
         if uncompress n.Z; then seq $n | cmp - n && rm n; else test -f n.Z -a ! -e n; fi || echo $n; done",
        system.display()
    ));
    assert_eq!(effect.stdout, "");
}

#[test]
fn what_is_passed_over_is_a_failure_only_if_nothing_else_was_done() {
    for (script, status) in [
        ("rm noise empty; mkdir d; ln -s none soft; compress *", 0),
        ("mkdir d; compress *", 2),
        ("mkdir d; compress d z.Z", 1),
        ("mkdir d.Z; uncompress *.Z", 0),
        ("uncompress a z.Z", 1),
        ("uncompress -r a z.Z", 0),
        ("mkdir d; mv a d; uncompress -r d", 1),
        ("mkdir d; mv z.Z d; compress -r d", 1),
    ] {
        let effect = ours(script);
        assert!(
            effect.status == Some(status) && !effect.stderr.is_empty(),
            "{script}: {effect:?}"
        );
    }
}

#[test]
fn a_symbolic_link_is_left_alone() {
    let links = "ln -s a soft; ln -s z.Z link.Z";
    for line in [
        "compress soft",
        "compress -f soft",
        "compress -kr soft",
        "uncompress link",
        "uncompress -f link.Z",
    ] {
        let effect = ours(&format!("{links}; {line}"));
        assert_eq!(effect.files, ours(links).files, "{line}");
        assert!(
            effect.status == Some(1) && effect.stderr.contains("ignored"),
            "{effect:?}"
        );
    }
    assert_eq!(ours(&format!("{links}; zcat link")).stdout, "sample");
}

#[test]
fn another_format_under_our_suffix_is_named_with_its_reader() {
    for (format, reader) in [
        ("gzip", "gzip"),
        ("bzip2", "bzip2"),
        ("xz", "xz"),
        ("lzma", "xz"),
    ] {
        if common::system_tool(format).is_none() {
            continue;
        }
        for line in ["uncompress x", "zcat x.Z", "cat x.Z | zcat"] {
            let effect = ours(&format!("{format} <a >x.Z; {reader} -dc x.Z && {line}"));
            let hint = format!("this is {format} data, which '{reader} -dc' reads");
            assert!(
                effect.status == Some(1) && effect.stderr.contains(&hint),
                "{effect:?}"
            );
            assert!(
                effect.stdout == "sample" && holds(&effect, "x.Z", "") && !holds(&effect, "x", "")
            );
        }
    }
}
