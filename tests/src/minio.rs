//! A MinIO server on loopback, behind a proxy that can fail.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::{FaultProxy, eventually, find_program};

/// A server with the bucket [`Minio::BUCKET`]. Dropping it ends the server.
pub struct Minio {
    /// What clients talk to.
    pub proxy: FaultProxy,
    child: Child,
    folder: TempDir,
}

impl Minio {
    /// The bucket that it has from the start.
    pub const BUCKET: &str = "logs";
    /// The id of its key.
    pub const KEY_ID: &str = "test-key-id";
    /// The secret of its key.
    pub const SECRET: &str = "test-secret-0123456789";

    /// Starts one; `None` if the machine has no `minio`, and the test is skipped.
    pub fn start() -> Option<Self> {
        let (program, folder) = (find_program("minio")?, tempfile::tempdir().unwrap());
        std::fs::create_dir_all(folder.path().join("data").join(Self::BUCKET)).unwrap();
        let launch = || {
            let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
            let mut command = Command::new(&program);
            command
                .args(["server", "--quiet", "--address", &address.to_string()])
                .arg(folder.path().join("data"));
            command.env_clear().env("HOME", folder.path()).env("CI", "true");
            command.env("MINIO_ROOT_USER", Self::KEY_ID).env("MINIO_ROOT_PASSWORD", Self::SECRET);
            command.envs(
                ["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"]
                    .map(|name| (name, "off")),
            );
            (
                address,
                command
                    .stdin(Stdio::null())
                    .stdout(Stdio::null())
                    .stderr(Stdio::null())
                    .spawn()
                    .unwrap(),
            )
        };
        let (mut address, mut child) = launch();
        eventually("MinIO is ready", || {
            // Another test may have taken the port meanwhile.
            if child.try_wait().unwrap().is_some() {
                (address, child) = launch();
            }
            is_ready(address).unwrap_or(false)
        });
        Some(Self { proxy: FaultProxy::start(address), child, folder })
    }

    /// The variables that lead a client to it, and nowhere else.
    pub fn variables(&self) -> Vec<(String, String)> {
        let variables = [
            ("AWS_ACCESS_KEY_ID", Self::KEY_ID),
            ("AWS_SECRET_ACCESS_KEY", Self::SECRET),
            ("AWS_REGION", "us-east-1"),
            ("AWS_ENDPOINT_URL", &format!("http://{}", self.proxy.address())),
            ("NO_PROXY", "127.0.0.1"),
            ("no_proxy", "127.0.0.1"),
        ];
        variables.map(|(name, value)| (name.to_owned(), value.to_owned())).to_vec()
    }

    /// Makes `count` copies of a small object in the server's own files, which is far quicker than
    /// uploading them. Their keys are its key with a number after it.
    pub fn multiply(&self, key: &str, count: usize) {
        let folder = |key: &str| self.folder.path().join("data").join(Self::BUCKET).join(key);
        for copy in (0..count).map(|number| folder(&format!("{key}{number}"))) {
            std::fs::create_dir(&copy).unwrap();
            std::fs::copy(folder(key).join("xl.meta"), copy.join("xl.meta")).unwrap();
        }
    }

    /// The names of the objects directly under `prefix`, in order, from the server's own files.
    pub fn objects(&self, prefix: &str) -> Vec<String> {
        let folder: PathBuf =
            [self.folder.path(), "data".as_ref(), Self::BUCKET.as_ref(), prefix.as_ref()]
                .iter()
                .collect();
        let objects = folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .filter(|it| it.path().join("xl.meta").exists());
        let mut names: Vec<_> =
            objects.map(|entry| entry.file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

fn is_ready(address: SocketAddr) -> std::io::Result<bool> {
    let (mut socket, mut status) = (TcpStream::connect(address)?, [0; 12]);
    socket.set_read_timeout(Some(std::time::Duration::from_secs(2)))?;
    write!(socket, "GET /minio/health/cluster HTTP/1.1\r\nHost: {address}\r\n\r\n")?;
    socket.read_exact(&mut status)?;
    Ok(status.ends_with(b" 200"))
}

impl Drop for Minio {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
