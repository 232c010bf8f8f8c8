//! Limits on file size, memory, threads and descriptors.

use crate::common;
use crate::scene::{Scene, TOOLS, XZ, assert_ends, said};
use crate::trace::Strace;

#[test]
fn a_file_size_limit_is_reported_and_keeps_the_source() {
    for tool in TOOLS {
        let scene = Scene::with(&[(tool.source, &tool.contents(common::text(1, 20_000)).0)]);
        let before = scene.files();
        let output = scene.run(&format!("ulimit -f 1; lzbox {} {}", tool.name, tool.source));
        assert_ends(
            &output,
            1,
            &format!("{}: Write error: File too large", tool.target),
        );
        assert_eq!(scene.files(), before);
    }
}

#[test]
fn a_file_size_limit_is_met_by_a_hole_too() {
    let scene = Scene::with(&[("a.xz", &XZ.contents(vec![0; 100_000]).1)]);
    assert_ends(
        &scene.run("ulimit -f 1; lzbox unxz a.xz"),
        1,
        "File too large",
    );
    assert_eq!(scene.names(), ["a.xz"]);
}

/// The least `ulimit -v`, in KiB, under which the program gets as far as `main`.
fn least_address_space() -> usize {
    let scene = Scene::with(&[]);
    let starts = |limit: &usize| {
        scene
            .run(&format!("ulimit -v {limit}; lzbox --version"))
            .status
            .success()
    };
    (2000..200_000).step_by(250).find(starts).unwrap()
}

#[test]
fn no_limit_on_memory_causes_an_abort() {
    let least = least_address_space();
    let mut failures = 0;
    for tool in TOOLS {
        let source = tool.contents(common::text(1, 100_000)).0;
        let mut has_succeeded = false;
        for extra in (0..18)
            .map(|step| (64 * 3u64.pow(step) / 2u64.pow(step)) as usize)
            .chain([200_000])
        {
            let scene = Scene::with(&[(tool.source, &source)]);
            let script = format!(
                "ulimit -v {}; lzbox {} {}",
                least + extra,
                tool.name,
                tool.source
            );
            let output = scene.run(&script);
            has_succeeded = output.status.success();
            let left = if has_succeeded {
                tool.target
            } else {
                tool.source
            };
            assert_eq!(scene.names(), [left], "{script}");
            if !has_succeeded {
                assert!(
                    output.status.code() == Some(1)
                        && said(&output).to_lowercase().contains("memory"),
                    "{script}: {output:?}"
                );
                failures += 1;
            }
        }
        assert!(has_succeeded, "{tool:?}");
    }
    assert!(failures > 0);
}

#[test]
fn a_limit_that_just_suits_xz_suits_us() {
    let plain = common::text(1, 200_000);
    // What xz -3, -6 and -9 take by its manual, and room for the program.
    for (preset, mebibytes) in [(3, 32 + 6), (6, 94 + 6), (9, 674 + 16)] {
        let scene = Scene::with(&[("a", &plain)]);
        let limit = format!("ulimit -v {}", mebibytes << 10);
        scene.ok(&format!("{limit}; lzbox xz -{preset} a && lzbox unxz a.xz"));
        assert!(scene.read("a") == plain);
    }
}

#[test]
fn an_allocation_that_cannot_fail_gracefully_still_ends_in_a_message() {
    let scene = Scene::with(&[]);
    // The arguments fit on the stack, but their copies and lists do not fit beside them.
    let script = format!(
        "set -- $(seq 100000); exec prlimit --as={} lzbox compress \"$@\"",
        (least_address_space() + 2000) << 10
    );
    assert_ends(&scene.run(&script), 1, "lzbox: Cannot allocate memory");
}

#[test]
fn the_work_gets_done_without_any_thread() {
    let Some(strace) = Strace::find() else { return };
    let plain = common::text(1, 300_000);
    let scene = Scene::with(&[("a", &plain), ("b", b"b")]);
    let before = scene.files();
    let no_threads = ["clone,clone3:error=EAGAIN".to_owned()];
    for line in [
        "xz -0 -T4 --block-size=100000 a b",
        "unxz -T4 a.xz b.xz",
        "compress -f a b",
        "uncompress a b",
    ] {
        assert_ends(&strace.run(&scene, &no_threads, line), 0, "");
    }
    assert_eq!(scene.files(), before);
}

#[test]
fn standard_output_is_verified_without_any_thread() {
    let Some(strace) = Strace::find() else { return };
    let scene = Scene::with(&[("a", &common::text(1, 300_000)), ("b", b"b")]);
    let no_threads = ["clone,clone3:error=EAGAIN".to_owned()];
    for line in [
        "xz -1 -T2 --block-size=100000 -c a",
        "xz -1 -c a b",
        "lzma -1 -c a",
        "xz -Fraw --lzma2=preset=1 -c a",
        "compress -c a",
    ] {
        let output = strace.run(&scene, &no_threads, &format!("{line} --verify"));
        assert_ends(&output, 0, "");
        assert!(
            output.stdout == scene.ok(&format!("lzbox {line}")),
            "{line}"
        );
    }
}

#[test]
fn many_files_fit_in_few_descriptors() {
    let scene = Scene::with(&[]);
    (0..60).for_each(|number| scene.write(&format!("{number}/a"), b"a"));
    let before = scene.files();
    scene.ok("ulimit -n 24; lzbox xz -r . && lzbox unxz -r .");
    assert_eq!(scene.files(), before);
}

#[test]
fn a_tiny_stack_is_enough() {
    let plain = common::mixture(1, 400_000);
    let scene = Scene::with(&[("a", &plain)]);
    let script = "ulimit -s 32; lzbox xz a && lzbox xz -lvv a.xz && lzbox xzdec a.xz >/dev/null && lzbox unxz a.xz && \
                  lzbox lzma -0 a && lzbox unlzma a.lzma && lzbox compress -f a && lzbox uncompress a.Z";
    // The environment lies on the stack too.
    let output = scene.shell(script).env_clear().output().unwrap();
    assert_ends(&output, 0, "");
    assert!(scene.read("a") == plain);
}
