//! A SOCKS 5 proxy that leads to one server, whatever is asked for.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::runtime::Runtime;

pub fn lead_to(base: &str) -> (Runtime, u16) {
    let address = base.rsplit('/').next().unwrap().to_owned();
    super::serve_async(move |mut client| {
        let address = address.clone();
        async move {
            // No login is needed, and then the connection has been made.
            for reply in [&[5, 0][..], &[5, 0, 0, 1, 127, 0, 0, 1, 0, 0]] {
                let mut request = [0; 300];
                assert!(client.read(&mut request).await.unwrap() > 0 && request[0] == 5);
                client.write_all(reply).await.unwrap();
            }
            let mut server = TcpStream::connect(address).await.unwrap();
            let _ = tokio::io::copy_bidirectional(&mut client, &mut server).await;
        }
    })
}
