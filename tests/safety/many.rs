//! Many files at once behave as if they were taken in order, and keep the promises made for one.

use crate::common::{self, Rng};
use crate::scene::{Scene, assert_ends, eventually, said};
use crate::trace::{Call, Strace, calls};
use std::io::Write;
use std::process::Stdio;

const NAMES: [&str; 14] = [
    "a", "./a", "a.xz", "a.xz.xz", "b", "b.xz", "hard", "soft", "d", "d/a", "alias/a", "d/a.xz",
    "bad.xz", "none",
];

/// Files whose names and contents depend on each other in every way that we know.
fn tangle() -> Scene {
    let scene = Scene::with(&[
        ("a", &common::text(1, 20_000)),
        ("b", b"b"),
        ("d/a", b"da"),
        ("bad.xz", b"bad"),
    ]);
    scene.ok("lzbox xz -0c b | tee b.xz | lzbox xz -0 >a.xz.xz; ln b hard; ln -s a.xz soft; ln -s d alias");
    scene
}

#[test]
fn one_run_equals_a_run_for_each_file() {
    let mut rng = Rng(7);
    for options in [
        "", "-f", "-k", "-kf", "-d", "-df", "-c", "-dc", "-dcf", "-t",
    ]
    .repeat(3)
    {
        let names: Vec<_> = (0..12).map(|_| NAMES[rng.below(NAMES.len())]).collect();
        let (names, together, apart) = (names.join(" "), tangle(), tangle());
        let command = format!("lzbox xz -0 -T4 {options}");
        let at_once = together.run(&format!("{command} {names}"));
        let in_turn = apart.run(&format!(
            "s=0; for name in {names}; do {command} $name; r=$?; [ $r = 0 -o $s = 1 ] || s=$r; done; exit $s"
        ));
        assert_eq!(said(&at_once), said(&in_turn), "{options} {names}");
        assert_eq!(at_once, in_turn, "{options} {names}");
        assert_eq!(together.files(), apart.files(), "{options} {names}");
    }
}

#[test]
fn output_that_outgrows_its_allowance_waits_for_its_turn() {
    let parts = [
        common::text(1, 200_000),
        vec![1; 40 << 20],
        b"short".to_vec(),
        vec![2; 3 << 20],
    ];
    let scene = Scene::with(&[]);
    parts
        .iter()
        .enumerate()
        .for_each(|(number, part)| scene.write(&number.to_string(), part));
    assert!(scene.ok("lzbox compress -f *; lzbox zcat *") == parts.concat());
}

#[test]
fn files_of_many_blocks_keep_their_order_whichever_threads_are_refused() {
    let Some(strace) = Strace::find() else { return };
    let (scene, mut plain) = (Scene::with(&[]), Vec::new());
    for (number, name) in ["a", "b", "c", "d", "e"].into_iter().enumerate() {
        let data = common::text(number as u64, [900_000, 2000][number % 2]);
        scene.write(name, &data);
        scene.ok(&format!("lzbox xz -k0T2 --block-size=64KiB {name}"));
        plain.extend(data);
    }
    let pack = "xz -0c --block-size=64KiB a b c d e";
    let packed = scene.ok(&format!("lzbox {pack} -T+1"));
    let unpack = "xz -dc a.xz b.xz c.xz d.xz e.xz";
    for first_refused in [1, 2, 3, 4, 60_000] {
        let refusal = [format!("clone,?clone3:error=EAGAIN:when={first_refused}+")];
        for (line, expected) in [(pack, &packed), (unpack, &plain)] {
            let output = strace.run(&scene, &refusal, &format!("{line} -T5"));
            assert_ends(&output, 0, "");
            assert!(output.stdout == *expected, "{line}, {first_refused}");
        }
    }
}

#[test]
fn a_listed_file_is_finished_before_the_next_name_comes() {
    let scene = Scene::with(&[]);
    let mut child = scene
        .shell("exec lzbox xz -T2 --files")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    for name in ["d/a", "d/b"] {
        // The folder is another one each time.
        scene.write(name, b"text");
        writeln!(child.stdin.as_mut().unwrap(), "{name}").unwrap();
        eventually(|| (!scene.path(name).exists()).then_some(()));
        scene.ok(&format!("test -e {name}.xz && mv d $(mktemp -u ../XXXXXX)"));
    }
    assert_ends(&child.wait_with_output().unwrap(), 0, "");
}

#[test]
fn the_walk_follows_no_link_and_passes_over_what_is_done() {
    for (command, suffix) in [("xz", ".xz"), ("compress -f", ".Z")] {
        let scene = Scene::with(&[
            ("top/a", b"a"),
            ("top/sub/.b", b"b"),
            ("top/c", b"c"),
            ("outside/d", b"d"),
        ]);
        let before = scene.files();
        scene.ok("ln -s ../outside top/folder; ln -s ../outside/d top/file; ln -s . top/loop; mkfifo top/fifo");
        scene.ok(&format!(
            "lzbox {command} top/c && lzbox {command} -r top top/sub top"
        ));
        // ncompress fails if there is nothing to do.
        let again = scene.run(&format!("lzbox {command} -r top"));
        assert_eq!(again.status.success(), command == "xz");
        let packed = ["top/a", "top/c", "top/sub/.b"].map(|name| format!("{name}{suffix}"));
        assert_eq!(
            scene.names(),
            [&["outside/d".to_owned()][..], &packed].concat()
        );
        assert_eq!(scene.ok(&format!("lzbox {command} -dcr top/")), b"acb");
        scene.ok(&format!(
            "lzbox {command} -d top/a{suffix} && lzbox {command} -dr top"
        ));
        assert_eq!(scene.files(), before);
    }
}

const CROWD: usize = 40;

fn crowd() -> Scene {
    let scene = Scene::with(&[]);
    (0..CROWD).for_each(|number| {
        scene.write(
            &format!("{}/{number}", number % 3),
            &common::text(number as u64, 500),
        )
    });
    scene
}

/// Checks that each removal in the trace follows a sync, the naming, and a sync of the folder, in that order.
fn assert_each_is_durable(calls: &[Call]) {
    let synced = |calls: &[Call], what: &str| {
        calls
            .iter()
            .any(|call| call.name == "syncfs" || (call.name == "fsync" && call.text.contains(what)))
    };
    for number in 0..CROWD {
        let find = |name: &str, text: String| {
            calls
                .iter()
                .position(|call| call.name.starts_with(name) && call.text.contains(&text))
                .unwrap()
        };
        let (named, removed) = (
            find("linkat", format!("\"{number}.xz\"")),
            find("unlink", format!("/{number}\"")),
        );
        let descriptor = calls[named]
            .text
            .split("/proc/self/fd/")
            .nth(1)
            .unwrap()
            .split('"')
            .next()
            .unwrap();
        let file = format!("{descriptor}<");
        let is_write = |call: &Call| call.name == "write" && call.descriptor() == descriptor;
        let written = calls[..named].iter().rposition(is_write).unwrap();
        assert!(synced(&calls[written..named], &file), "{number}");
        assert!(
            synced(&calls[named..removed], &format!("/folder/{}>", number % 3)),
            "{number}"
        );
    }
}

#[test]
fn shared_syncs_keep_each_file_in_order() {
    let Some(strace) = Strace::find() else { return };
    // The second run cannot tell the file system's kind, and so syncs file by file.
    for injections in [vec![], vec!["fstatfs,?fstatfs64:error=ENOSYS".to_owned()]] {
        let scene = crowd();
        assert_ends(&strace.run(&scene, &injections, "xz -0 -T3 -r ."), 0, "");
        assert_each_is_durable(&calls(&scene));
    }
}

#[test]
fn a_fault_in_a_group_loses_no_file() {
    let Some(strace) = Strace::find() else { return };
    for injection in [
        "fsync,syncfs:error=EIO",
        "fsync:error=EIO:when=2",
        "write:error=EIO:when=5",
        "linkat:error=EIO:when=7",
        "linkat:signal=KILL:when=7",
        "linkat:signal=TERM:when=7",
        "?unlink,unlinkat:signal=KILL:when=7",
    ] {
        let scene = crowd();
        let before = scene.files();
        let output = strace.run(&scene, &[injection.to_owned()], "xz -0 -T3 -r .");
        assert!(!output.status.success(), "{injection}");
        let left = scene.files();
        if injection.starts_with("fsync,") {
            assert_eq!(left, before);
        }
        assert!(
            injection.contains("KILL") || left.len() == CROWD || injection.starts_with("fsync"),
            "{injection}"
        );
        scene.ok("lzbox unxz -rf .");
        assert_eq!(scene.files(), before, "{injection}");
    }
}
