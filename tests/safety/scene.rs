//! A scratch folder, and the commands that replace a file in it.

use crate::common;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub const LZBOX: &str = env!("CARGO_BIN_EXE_lzbox");

/// A command that replaces one file by another.
#[derive(Clone, Copy, Debug)]
pub struct Tool {
    pub name: &'static str,
    pub source: &'static str,
    pub target: &'static str,
    /// The command that packs this tool's format.
    pub packer: &'static str,
}

pub const XZ: Tool = Tool::packing("xz", "a.xz");
pub const UNXZ: Tool = XZ.reversed("unxz");
pub const COMPRESS: Tool = Tool::packing("compress", "a.Z");
pub const UNCOMPRESS: Tool = COMPRESS.reversed("uncompress");
pub const TOOLS: [Tool; 4] = [XZ, UNXZ, COMPRESS, UNCOMPRESS];

impl Tool {
    const fn packing(name: &'static str, target: &'static str) -> Self {
        Self {
            name,
            source: "a",
            target,
            packer: name,
        }
    }

    const fn reversed(self, name: &'static str) -> Self {
        Self {
            name,
            source: self.target,
            target: self.source,
            ..self
        }
    }

    /// The contents of the source and of the complete target, given the plain data.
    pub fn contents(self, plain: Vec<u8>) -> (Vec<u8>, Vec<u8>) {
        let scene = Scene::with(&[("a", &plain)]);
        let packed = scene.run(&format!("lzbox {} -c a", self.packer));
        assert!(packed.status.success(), "{packed:?}");
        if self.name == self.packer {
            (plain, packed.stdout)
        } else {
            (packed.stdout, plain)
        }
    }

    pub fn small_contents(self) -> (Vec<u8>, Vec<u8>) {
        self.contents(common::text(1, 3000))
    }
}

pub struct Scene(tempfile::TempDir);

impl Scene {
    pub fn with(files: &[(&str, &[u8])]) -> Self {
        let scene = Self(tempfile::tempdir().unwrap());
        fs::create_dir(scene.folder()).unwrap();
        files
            .iter()
            .for_each(|(name, data)| scene.write(name, data));
        scene
    }

    pub fn folder(&self) -> PathBuf {
        self.beside("folder")
    }

    /// A path outside the folder.
    pub fn beside(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    pub fn write(&self, name: &str, data: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), data).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The contents of all regular files in and below the folder.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut folders = vec![self.folder()];
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
                let (path, kind) = (entry.path(), entry.file_type().unwrap());
                if kind.is_dir() {
                    folders.push(path);
                } else if kind.is_file() {
                    let name = path.strip_prefix(self.folder()).unwrap().to_string_lossy();
                    files.insert(name.into_owned(), fs::read(&path).unwrap());
                }
            }
        }
        files
    }

    pub fn names(&self) -> Vec<String> {
        self.files().into_keys().collect()
    }

    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.folder()).stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.env_remove("XZ_OPT").env_remove("XZ_DEFAULTS");
        command
    }

    /// A shell script in which the word `lzbox` is the built program.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = self.command("bash");
        command.args(["-c", &script.replace("lzbox ", "\"$0\" "), LZBOX]);
        command
    }

    pub fn run(&self, script: &str) -> Output {
        self.shell(script).output().unwrap()
    }

    /// Runs a script that must succeed in silence, and returns its output.
    #[track_caller]
    pub fn ok(&self, script: &str) -> Vec<u8> {
        let output = self.run(script);
        assert_eq!(
            (output.status.code(), &*said(&output)),
            (Some(0), ""),
            "{script}"
        );
        output.stdout
    }
}

pub fn said(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[track_caller]
pub fn assert_ends(output: &Output, status: i32, message: &str) {
    let said = said(output);
    assert!(
        output.status.code() == Some(status) && said.contains(message),
        "{}: {said}",
        output.status
    );
}

pub fn send(process: u32, signal: i32) {
    // SAFETY: no memory is passed.
    assert_eq!(unsafe { libc::kill(process.cast_signed(), signal) }, 0);
}

/// Polls until `probe` finds something. The bound only keeps a broken run from hanging.
pub fn eventually<T>(mut probe: impl FnMut() -> Option<T>) -> T {
    let pause = || std::thread::sleep(std::time::Duration::from_millis(2));
    (0..100_000)
        .find_map(|_| {
            probe().or_else(|| {
                pause();
                None
            })
        })
        .expect("waited in vain")
}
