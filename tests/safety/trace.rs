//! Watching and tampering with our own system calls through strace, so that the product needs no test hooks.

use crate::common;
use crate::scene::{LZBOX, Scene, eventually, send};
use std::collections::HashMap;
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Output};

/// One system call of a trace.
#[derive(Clone, Debug)]
pub struct Call {
    pub name: String,
    /// Which call of this name it is in its thread, counting from 1.
    pub count: usize,
    /// The arguments and the result, with the path of each descriptor.
    pub text: String,
}

impl Call {
    /// The strace expression that applies `effect` to this call.
    pub fn injection(&self, effect: &str) -> String {
        format!("{}:{effect}:when={}", self.name, self.count)
    }

    /// The number of the descriptor that is its first argument.
    pub fn descriptor(&self) -> &str {
        self.text.split('<').next().unwrap()
    }
}

pub struct Strace(PathBuf);

impl Strace {
    pub fn find() -> Option<Self> {
        let strace = common::system_tool("strace")?;
        let probe = Command::new(&strace)
            .args(["-o", "/dev/null", LZBOX, "--version"])
            .output();
        if !probe.unwrap().status.success() {
            common::skip("strace may not trace here");
            return None;
        }
        Some(Self(strace))
    }

    fn command(&self, scene: &Scene, injections: &[String], line: &str) -> Command {
        let mut command = scene.command(&self.0);
        // A long search for libraries would only add calls.
        command.env_remove("LD_LIBRARY_PATH");
        command.args(["-f", "-y", "-o"]).arg(scene.beside("trace"));
        command.args(
            injections
                .iter()
                .map(|injection| format!("--inject={injection}")),
        );
        command.arg(LZBOX).args(line.split_whitespace());
        command
    }

    pub fn run(&self, scene: &Scene, injections: &[String], line: &str) -> Output {
        self.command(scene, injections, line).output().unwrap()
    }

    /// Stops the command just after `call`, lets `meddle` act, and resumes it.
    pub fn interrupt(
        &self,
        scene: &Scene,
        injections: &[String],
        line: &str,
        call: &Call,
        meddle: impl FnOnce(),
    ) -> Output {
        let injections = [injections, &[call.injection("signal=STOP")]].concat();
        // In a group of its own, no job control of the test run resumes it early.
        let child = self
            .command(scene, &injections, line)
            .process_group(0)
            .spawn()
            .unwrap();
        let process = eventually(|| {
            let trace = fs::read_to_string(scene.beside("trace")).ok()?;
            assert!(!trace.contains("+++ exited with 1"), "{trace}");
            let stop = trace
                .lines()
                .find(|line| line.contains("stopped by SIGSTOP"))?;
            stop.split_whitespace().next()?.parse().ok()
        });
        meddle();
        send(process, libc::SIGCONT);
        child.wait_with_output().unwrap()
    }

    /// The injection that makes /proc look absent, so that targets get a temporary name.
    pub fn without_unnamed_files(&self, files: &[(&str, &[u8])], line: &str) -> String {
        let scene = Scene::with(files);
        self.run(&scene, &[], line);
        first(&calls(&scene), |call| {
            call.text.contains("\"/proc/self/fd\"")
        })
        .injection("error=ENOENT")
    }
}

/// The calls of the scene's latest trace, in the order of their ends.
pub fn calls(scene: &Scene) -> Vec<Call> {
    let trace = fs::read_to_string(scene.beside("trace")).unwrap();
    let (mut counts, mut unfinished) = (HashMap::new(), HashMap::new());
    let parse = |line: &str| {
        let (thread, line) = line.split_once(' ')?;
        let mut line = line.trim_start().to_owned();
        if let Some(start) = line.strip_suffix(" <unfinished ...>") {
            unfinished.insert(thread.to_owned(), start.to_owned());
            return None;
        }
        if let Some((_, end)) = line.split_once(" resumed>") {
            line = unfinished.remove(thread)? + end;
        }
        let (name, text) = line
            .split_once('(')
            .filter(|(name, _)| !name.contains(' '))?;
        let count = counts
            .entry((thread.to_owned(), name.to_owned()))
            .or_insert(0);
        *count += 1;
        Some(Call {
            name: name.to_owned(),
            count: *count,
            text: text.to_owned(),
        })
    };
    trace.lines().filter_map(parse).collect()
}

#[track_caller]
pub fn first(calls: &[Call], is_it: impl Fn(&Call) -> bool) -> &Call {
    calls.iter().find(|call| is_it(call)).expect("no such call")
}
