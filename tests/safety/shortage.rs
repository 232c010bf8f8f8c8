//! Many files are finished wherever one file at a time would be, whatever it is that runs out.

use crate::common;
use crate::scene::{Scene, TOOLS, Tool, assert_ends, said};
use crate::trace::Strace;
use std::process::Output;

const FILE_LEN: usize = 20 << 10;

/// The sources of `tool`, named `100a`, `101a` and so on, with its suffix.
fn sources(tool: Tool, count: u64) -> Scene {
    let scene = Scene::with(&[]);
    for number in 100..100 + count {
        scene.write(&format!("{number}a"), &common::text(number, FILE_LEN));
    }
    if tool.name != tool.packer {
        scene.ok(&format!("lzbox {} *", tool.packer));
    }
    scene
}

#[track_caller]
fn assert_all_replaced(scene: &Scene, tool: Tool, count: u64) {
    let targets = Vec::from_iter((100..100 + count).map(|n| format!("{n}{}", tool.target)));
    assert_eq!(scene.names(), targets, "{tool:?}");
}

/// A small tmpfs needs a mount namespace.
fn can_mount() -> bool {
    let probe = Scene::with(&[]).run("unshare -rm mount -t tmpfs none .");
    if !probe.status.success() {
        common::skip("a tmpfs cannot be mounted here");
    }
    probe.status.success()
}

/// Runs `script` on a copy of the folder, on a tmpfs that gets the mount `options`, and takes the result back.
fn run_on_tmpfs(scene: &Scene, options: &str, script: &str) -> Output {
    let script = format!(
        "mkdir ../small && mount -t tmpfs none ../small && mv * ../small && cd ../small || exit 99
         used=$(df -k --output=used . | tail -1) inodes=$(df --output=iused . | tail -1)
         mount -o remount,{options} . || exit 99
         ({script}); status=$?; cp -p * ../folder; exit $status"
    );
    let shell = scene.shell(&script);
    let mut command = scene.command("unshare");
    let command = command.args(["-rm", "bash"]).args(shell.get_args());
    command.output().unwrap()
}

#[test]
fn a_full_disk_is_rescued() {
    if !can_mount() {
        return;
    }
    for tool in TOOLS.into_iter().filter(|tool| tool.name == tool.packer) {
        let scene = sources(tool, 200);
        let script = format!("lzbox {} *", tool.name);
        let output = run_on_tmpfs(&scene, "size=$((used + 100))k", &script);
        assert_eq!((output.status.code(), &*said(&output)), (Some(0), ""));
        assert_all_replaced(&scene, tool, 200);
    }
}

#[test]
fn one_free_inode_is_enough() {
    if !can_mount() {
        return;
    }
    for tool in TOOLS {
        let scene = sources(tool, 30);
        let script = format!("lzbox {} -r .", tool.name);
        let output = run_on_tmpfs(&scene, "nr_inodes=$((inodes + 1))", &script);
        assert_eq!((output.status.code(), &*said(&output)), (Some(0), ""));
        assert_all_replaced(&scene, tool, 30);
    }
}

#[test]
fn a_disk_that_fills_up_ends_as_with_a_run_for_each_file() {
    if !can_mount() {
        return;
    }
    for (tool, options) in TOOLS.into_iter().zip(["-k -T4", "-T4", "-k", ""]) {
        let command = format!("lzbox {} {options}", tool.name);
        let [(together, at_once), (apart, in_turn)] = [
            format!("{command} *"),
            format!("s=0; for name in *; do {command} $name || s=1; done; exit $s"),
        ]
        .map(|script| {
            let scene = sources(tool, 40);
            let output = run_on_tmpfs(&scene, "size=$((used + 150))k", &script);
            (scene.files(), output)
        });
        assert_ends(&at_once, 1, "No space left on device");
        assert_eq!(at_once, in_turn, "{tool:?}");
        assert!(together == apart, "{tool:?}");
    }
}

#[test]
fn a_file_that_is_done_again_passes_on_its_first_time_of_access() {
    if !can_mount() {
        return;
    }
    let scene = sources(TOOLS[0], 30);
    let script = "touch -ad @1000000 * && lzbox xz -0 * && stat -c %X * | sort -u";
    let output = run_on_tmpfs(&scene, "strictatime,size=$((used + 30))k", script);
    assert_eq!(output.stdout, b"1000000\n", "{output:?}");
}

#[test]
fn a_shortage_in_the_middle_of_a_commit_is_overcome() {
    let Some(strace) = Strace::find() else { return };
    // strace counts for each thread, and only one thread makes these calls.
    for fault in [
        "linkat:error=ENOSPC:when=2",
        "linkat:error=EDQUOT:when=1",
        "fsync:error=EDQUOT:when=1",
    ] {
        for tool in TOOLS {
            let scene = sources(tool, 4);
            let line = format!("{} -r .", tool.name);
            let output = strace.run(&scene, &[fault.to_owned()], &line);
            assert_eq!(
                (output.status.code(), &*said(&output)),
                (Some(0), ""),
                "{fault}"
            );
            assert_all_replaced(&scene, tool, 4);
        }
    }
}

#[test]
fn a_folder_that_cannot_be_listed_for_lack_of_descriptors_gets_a_second_try() {
    let Some(strace) = Strace::find() else { return };
    for (times, status, names) in [("3", 0, ["a/1.xz", "b/2.xz"]), ("3+", 1, ["a/1.xz", "b/2"])] {
        let scene = Scene::with(&[("a/1", b"1"), ("b/2", b"2")]);
        let fault = format!("getdents64:error=ENFILE:when={times}");
        assert_ends(&strace.run(&scene, &[fault], "xz -r a b"), status, "");
        assert_eq!(scene.names(), names);
    }
}

#[test]
fn inherited_descriptors_leave_room_for_all_files() {
    // Three free descriptors are what one file takes.
    for free in [3, 4, 7, 20] {
        for tool in TOOLS {
            let scene = sources(tool, 12);
            scene.ok(&format!(
                "ulimit -n 200; for n in $(seq {} 199); do eval \"exec $n</dev/null\"; done
                 lzbox {name} -c * >/dev/null && exec lzbox {name} *",
                3 + free,
                name = tool.name,
            ));
            assert_all_replaced(&scene, tool, 12);
        }
    }
}
