//! Servers on loopback: real ones, and scripted ones for the faults that real ones will not show.

pub mod debian;
pub mod limiter;
pub mod relay;
pub mod scripted;
pub mod smtp;
pub mod socks;

use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::runtime::Runtime;

pub fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

/// Hands each connection to `serve`, for as long as the returned runtime lives.
pub fn serve_async<F>(serve: impl Fn(tokio::net::TcpStream) -> F + Send + 'static) -> (Runtime, u16)
where
    F: Future<Output = ()> + Send + 'static,
{
    let (listener, port) = listen();
    listener.set_nonblocking(true).unwrap();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .unwrap();
    runtime.spawn(async move {
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        while let Ok((stream, _)) = listener.accept().await {
            stream.set_nodelay(true).unwrap();
            tokio::spawn(serve(stream));
        }
    });
    (runtime, port)
}

/// libunftp, in this process.
pub struct Ftp {
    pub url: String,
    connections: Arc<AtomicUsize>,
    _runtime: Runtime,
}

impl Ftp {
    pub fn serve(root: &Path) -> Self {
        let (root, connections) = (root.to_owned(), Arc::new(AtomicUsize::new(0)));
        let counter = Arc::clone(&connections);
        let (runtime, port) = serve_async(move |stream| {
            counter.fetch_add(1, Ordering::SeqCst);
            let root = root.clone();
            let files = move || unftp_sbe_fs::Filesystem::new(root.clone()).unwrap();
            let server = libunftp::ServerBuilder::new(Box::new(files))
                .build()
                .unwrap();
            async move { drop(server.service(stream).await) }
        });
        Self {
            url: format!("ftp://127.0.0.1:{port}/{{week}}"),
            connections,
            _runtime: runtime,
        }
    }

    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }
}
