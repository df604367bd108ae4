//! An HTTP proxy on loopback that counts requests, and fails those that a test chooses.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// What happens to a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HttpFault {
    /// It is passed on.
    None,
    /// It is not passed on, and gets this status. With 200, the store seems to have obeyed.
    Status(u16),
    /// Its connection is closed before it is passed on.
    CutRequest,
    /// It is passed on, and the connection is closed halfway through the answer.
    CutAnswer,
    /// It gets no answer for as long as the client waits.
    Hang,
}

/// A request that the proxy has seen.
#[derive(Clone, Debug)]
pub struct HttpRequest {
    /// Its method and target, as in `GET /logs/key`.
    pub line: String,
    /// The length of the answer's body.
    pub answer_len: usize,
}

type Chooser = Box<dyn FnMut(&str) -> HttpFault + Send>;

struct State {
    choose: Chooser,
    requests: Vec<HttpRequest>,
}

/// It passes on one request per connection.
pub struct FaultProxy {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl FaultProxy {
    /// Starts one in front of `server`.
    pub fn start(server: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(State {
            choose: Box::new(|_| HttpFault::None),
            requests: Vec::new(),
        }));
        let (address, weak) = (listener.local_addr().unwrap(), Arc::downgrade(&state));
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Some(state) = weak.upgrade() else { break };
                std::thread::spawn(move || forward(client, server, &state));
            }
        });
        Self { address, state }
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// From now on, `choose` gets each request's method and target, and says what happens to it.
    pub fn inject(&self, choose: impl FnMut(&str) -> HttpFault + Send + 'static) {
        self.state.lock().unwrap().choose = Box::new(choose);
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<HttpRequest> {
        std::mem::take(&mut self.state.lock().unwrap().requests)
    }
}

fn forward(mut client: TcpStream, server: SocketAddr, state: &Mutex<State>) -> io::Result<()> {
    let (mut input, mut head) = (BufReader::new(client.try_clone()?), String::new());
    while input.read_line(&mut head)? > "\r\n".len() {}
    let length =
        |line: &str| line.to_lowercase().strip_prefix("content-length:")?.trim().parse().ok();
    let mut body = vec![0; head.lines().find_map(length).unwrap_or(0)];
    input.read_exact(&mut body)?;
    let line = head.split(" HTTP/").next().unwrap_or_default().to_owned();
    let (fault, mut answer) = ((state.lock().unwrap().choose)(&line), Vec::new());
    match fault {
        HttpFault::None | HttpFault::CutAnswer => {
            let mut server = TcpStream::connect(server)?;
            write!(server, "{}\r\nConnection: close\r\n\r\n", head.trim_end())?;
            // A server that refuses the request may not read its body.
            let _ = server.write_all(&body).and_then(|()| server.read_to_end(&mut answer));
        }
        HttpFault::Status(status) => {
            write!(
                answer,
                "HTTP/1.1 {status} Injected\r\nETag: \"0\"\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
            )?;
        }
        HttpFault::CutRequest | HttpFault::Hang => {}
    }
    let head_len = answer.windows(4).position(|bytes| bytes == b"\r\n\r\n").map_or(0, |at| at + 4);
    state.lock().unwrap().requests.push(HttpRequest { line, answer_len: answer.len() - head_len });
    match fault {
        HttpFault::Hang => input.read(&mut [0]).map(drop),
        HttpFault::CutAnswer => client.write_all(&answer[..answer.len() / 2]),
        _ => client.write_all(&answer),
    }
}
