//! Debian's vsftpd and nginx, each as a child of the test, and a certificate for them.
//! .ci/servers.sh installs them.

use std::fs;
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};

use crate::rig::{Rig, succeed, wait_for};

pub struct Certificate {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl Certificate {
    /// Self-signed for 127.0.0.1, and marked as an authority, as openssl does unless told otherwise.
    pub fn make(rig: &Rig) -> Self {
        Self::make_for(rig, "-subj /CN=test -addext subjectAltName=IP:127.0.0.1")
    }

    pub fn make_for(rig: &Rig, names: &str) -> Self {
        let (certificate, key) = (rig.path("certificate.pem"), rig.path("key.pem"));
        let flags = format!("req -x509 -newkey rsa:2048 -nodes -days 2 {names}");
        succeed(
            Command::new("openssl")
                .args(flags.split_whitespace())
                .arg("-keyout")
                .arg(&key)
                .arg("-out")
                .arg(&certificate),
        );
        Self { certificate, key }
    }
}

pub struct Service {
    pub port: u16,
    child: Child,
}

impl Service {
    /// With a certificate it insists on TLS, and on session reuse for the data.
    pub fn vsftpd(rig: &Rig, certificate: Option<&Certificate>) -> Self {
        let port = super::listen().1;
        let tls = certificate.map_or(String::new(), |Certificate { certificate, key }| {
            format!(
                "ssl_enable=YES\nallow_anon_ssl=YES\nforce_anon_logins_ssl=YES\nforce_anon_data_ssl=YES\n\
                 require_ssl_reuse=YES\nrsa_cert_file={}\nrsa_private_key_file={}\n",
                certificate.display(),
                key.display()
            )
        });
        let user = succeed(Command::new("id").arg("-un"));
        let settings = format!(
            "listen=YES\nlisten_address=127.0.0.1\nlisten_port={port}\nrun_as_launching_user=YES\n\
             anonymous_enable=YES\nftp_username={}\nanon_root={}\nseccomp_sandbox=NO\n\
             isolate=NO\nisolate_network=NO\n{tls}",
            user.trim(),
            rig.path("mirror").display()
        );
        fs::write(rig.path("vsftpd.conf"), settings).unwrap();
        Self::start(
            Command::new("/usr/sbin/vsftpd").arg(rig.path("vsftpd.conf")),
            port,
        )
    }

    /// It logs each request to `access.log` as connection, method, status and path.
    pub fn nginx(rig: &Rig, Certificate { certificate, key }: &Certificate) -> Self {
        let port = super::listen().1;
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path nginx;"));
        let settings = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
             http {{
               log_format brief '$connection $request_method $status $uri'; access_log access.log brief; {}
               server {{
                 listen 127.0.0.1:{port} ssl; ssl_certificate {}; ssl_certificate_key {};
                 root mirror; autoindex on; log_not_found off;
               }}
             }}",
            temporary.join(" "),
            certificate.display(),
            key.display()
        );
        fs::write(rig.path("nginx.conf"), settings).unwrap();
        Self::start(
            Command::new("/usr/sbin/nginx")
                .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
                .arg(rig.path("")),
            port,
        )
    }

    fn start(command: &mut Command, port: u16) -> Self {
        let mut service = Self {
            port,
            child: command.spawn().expect("run .ci/servers.sh first"),
        };
        wait_for("the server", || {
            assert_eq!(service.child.try_wait().unwrap(), None, "{command:?} ended");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        service
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
