//! A TCP relay on loopback that can lose its connections without a word, as a firewall does.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Default)]
struct State {
    accepted: usize,
    /// Connections with a lower number are silent.
    first_alive: usize,
    /// Words that silence every connection that is then open.
    trigger: Option<&'static str>,
}

pub(crate) struct Relay {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Relay {
    pub(crate) fn to(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let state = relay.state.clone();
        thread::spawn(move || {
            for (number, near) in listener.incoming().map(Result::unwrap).enumerate() {
                state.lock().unwrap().accepted = number + 1;
                let Ok(far) = TcpStream::connect(("127.0.0.1", port)) else { continue };
                for (from, to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                    let state = state.clone();
                    thread::spawn(move || pass_on(from, to, number, &state));
                }
            }
        });
        relay
    }

    /// Loses the open connections as soon as one carries `words`. New ones work.
    pub(crate) fn lose_connections_at(&self, words: &'static str) {
        self.state.lock().unwrap().trigger = Some(words);
    }

    pub(crate) fn has_lost_connections(&self) -> bool {
        self.state.lock().unwrap().trigger.is_none()
    }

    /// Loses the new ones too.
    pub(crate) fn lose_everything(&self) {
        self.state.lock().unwrap().first_alive = usize::MAX;
    }

    pub(crate) fn mend(&self) {
        let mut state = self.state.lock().unwrap();
        state.first_alive = state.accepted;
    }

    pub(crate) fn accepted(&self) -> usize {
        self.state.lock().unwrap().accepted
    }
}

fn pass_on(mut from: TcpStream, mut to: TcpStream, number: usize, state: &Mutex<State>) {
    to.set_nodelay(true).unwrap();
    let mut buffer = [0; 16_384];
    loop {
        let length = from.read(&mut buffer).unwrap_or(0);
        let is_lost = {
            let mut state = state.lock().unwrap();
            if state.trigger.take_if(|words| String::from_utf8_lossy(&buffer[..length]).contains(*words)).is_some() {
                state.first_alive = state.accepted;
            }
            number < state.first_alive
        };
        if is_lost {
            // Neither end may hear of it.
            return std::mem::forget((from, to));
        }
        if length == 0 || to.write_all(&buffer[..length]).is_err() {
            to.shutdown(Shutdown::Both).ok();
            return;
        }
    }
}
