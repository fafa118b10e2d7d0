//! Mail servers that misbehave, the transports, and secrets.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::rig::*;
use crate::servers::debian::Certificate;
use crate::servers::scripted::{Fault, Scripted};
use crate::servers::serve_async;
use crate::servers::smtp::{Mood, PASSWORD, Smtp};

/// The first run has one alert to send.
fn with_alert(mail: String) -> Rig {
    let mut rig = Rig::new(2297, 2297);
    truncate(&rig.file(2297, "BKG"));
    rig.mail = mail;
    rig
}

#[test]
fn a_letter_waits_out_a_server_that_is_down_silent_or_answers_451() {
    let smtp = Smtp::start();
    let mut rig = with_alert(String::new());
    let dead = Scripted::ftp(&rig.path("mirror"));
    for fault in [Fault::HangsUp, Fault::Silent] {
        dead.set(fault);
        rig.mail = format!(
            "host = '127.0.0.1'\nport = {}\ntimeout = '1s'",
            dead.base.rsplit(':').next().unwrap()
        );
        assert_says(&rig.run("run --once", 1), &["stays in the outbox"]);
    }
    rig.mail = smtp.settings();
    for (mood, code) in [
        (Mood::Closed, "(421)"),
        (Mood::Defers, "(451)"),
        (Mood::Rejects(""), "(550)"),
    ] {
        smtp.set(mood);
        assert_says(&rig.run("run --once", 1), &[code]);
        assert_says(
            &rig.run("status --check", 1),
            &["Mail cannot be sent", "The outbox holds 1 mail"],
        );
    }
    smtp.set(Mood::Accepts);
    rig.once();
    rig.once();
    let seen = smtp.take();
    assert_eq!(
        seen.iter()
            .map(|message| message.accepted)
            .collect::<Vec<_>>(),
        [false, true]
    );
    assert_eq!(
        header(&seen[0].text, "Message-ID"),
        header(&seen[1].text, "Message-ID")
    );
    rig.run("status --check", 0);
}

#[test]
fn one_rejected_recipient_does_not_cost_the_others_their_mail() {
    let smtp = Smtp::start();
    smtp.set(Mood::Rejects("gone"));
    let rig =
        with_alert(smtp.settings() + "to = ['a@example.org', 'gone@example.org', 'b@example.org']");
    rig.once();
    rig.once();
    let recipients: Vec<_> = smtp.take().into_iter().map(|message| message.to).collect();
    assert_eq!(recipients, [["a@example.org"], ["b@example.org"]]);
    assert_says(&rig.run("status --check", 0), &["rejects gone@example.org"]);
    assert_eq!(rig.status()["outbox"], 0);
}

#[test]
fn the_outbox_outlives_the_database() {
    let smtp = Smtp::start();
    smtp.set(Mood::Closed);
    let rig = with_alert(smtp.settings());
    rig.run("run --once", 1);
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    smtp.set(Mood::Accepts);
    rig.once();
    assert_eq!(smtp.take().len(), 1);
}

#[test]
fn sendmail_gets_the_recipients_and_the_message() {
    let rig = with_alert("transport = 'sendmail'\ncommand = './sendmail'".into());
    fs::write(
        rig.path("sendmail"),
        "#!/bin/sh\n{ echo \"$@\"; cat; } >\"$0.out\"\n",
    )
    .unwrap();
    fs::set_permissions(rig.path("sendmail"), fs::Permissions::from_mode(0o755)).unwrap();
    rig.once();
    assert_says(
        &fs::read_to_string(rig.path("sendmail.out")).unwrap(),
        &["-- operator@example.org", "was refused"],
    );
}

#[test]
fn outside_text_adds_no_header_or_command_and_no_password_leaks() {
    let smtp = Smtp::start();
    let mut rig = Rig::new(2297, 2297);
    let file = rig.file(2297, "BKG");
    fs::write(
        &file,
        gunzip(&file).replace("+SOLUTION/ESTIMATE", "+X\r.\rBcc: x@example.org"),
    )
    .unwrap();
    let server = Scripted::ftp(&rig.path("mirror"));
    server.set(Fault::RefusesLogin);
    fs::write(rig.path("password"), format!("{PASSWORD}\n")).unwrap();
    rig.sources.push(format!(
        "url = '{}'\nuser = 'me'\npassword-file = 'password'",
        server.url()
    ));
    rig.alerts += "\nsource-down = '0s'";
    rig.mail = smtp.settings();
    let log = expect(rig.command("run --once").env("RUST_LOG", "trace"), 1);

    let seen = smtp.take();
    assert_eq!(
        (seen.len(), &seen[0].to[..]),
        (1, &["operator@example.org".to_owned()][..])
    );
    assert_says(
        &seen[0].text,
        &["was refused", "(hidden) is wrong", "Bcc: x@example.org"],
    );
    for line in seen[0].text.split("\r\n") {
        assert!(
            !line.contains(['\r', '\n']) && !line.starts_with("Bcc") && !line.starts_with("RCPT"),
            "{line:?}"
        );
    }
    assert!(server.take_requests().contains(&format!("PASS {PASSWORD}")));
    let files = [tree(&rig.path("web")), tree(&rig.path("state"))].concat();
    let mut texts = files
        .iter()
        .map(|(_, bytes)| String::from_utf8_lossy(bytes).into_owned());
    assert!(!texts.any(|text| text.contains(PASSWORD)) && !log.contains(PASSWORD));
}

#[test]
#[ignore = "needs openssl"]
fn starttls_needs_a_trusted_certificate_and_takes_its_password_from_a_credential() {
    let mut rig = with_alert(String::new());
    let smtp = Smtp::start_with(Some(&Certificate::make(&rig)));
    let run = |rig: &Rig, password: &str, status| {
        fs::write(rig.path("smtp"), password).unwrap();
        expect(
            rig.command("run --once")
                .env("CREDENTIALS_DIRECTORY", rig.path("")),
            status,
        )
    };
    let login = "tls = 'starttls'\nuser = 'epncomb'\npassword-credential = 'smtp'\n";
    rig.mail = Smtp::start().settings() + login;
    assert_says(&run(&rig, PASSWORD, 1), &["STARTTLS is not supported"]);
    rig.mail = smtp.settings() + login;
    assert_says(&run(&rig, PASSWORD, 1), &["certificate"]);
    rig.mail += "ca-file = 'certificate.pem'";
    assert_says(&run(&rig, "wrong", 1), &["the login was refused"]);
    assert!(smtp.take().is_empty());
    run(&rig, PASSWORD, 0);
    assert_eq!(smtp.take().len(), 1);
}

#[test]
#[ignore = "needs openssl"]
fn check_sends_a_test_message_over_implicit_tls() {
    let mut rig = Rig::new(2297, 2297);
    let (smtp, Certificate { certificate, key }) = (Smtp::start(), Certificate::make(&rig));
    let config = rustls::ServerConfig::builder_with_provider(
        rustls::crypto::aws_lc_rs::default_provider().into(),
    )
    .with_safe_default_protocol_versions()
    .unwrap()
    .with_no_client_auth()
    .with_single_cert(
        vec![CertificateDer::from_pem_file(certificate).unwrap()],
        PrivateKeyDer::from_pem_file(key).unwrap(),
    );
    let (acceptor, plain_port) = (
        tokio_rustls::TlsAcceptor::from(Arc::new(config.unwrap())),
        smtp.port,
    );
    let (_runtime, port) = serve_async(move |stream| {
        let handshake = acceptor.accept(stream);
        async move {
            let mut plain = tokio::net::TcpStream::connect(("127.0.0.1", plain_port))
                .await
                .unwrap();
            let _ = tokio::io::copy_bidirectional(&mut handshake.await.unwrap(), &mut plain).await;
        }
    });
    rig.mail =
        format!("host = '127.0.0.1'\nport = {port}\ntls = 'implicit'\nca-file = 'certificate.pem'");
    assert_says(
        &rig.run("check --mail", 0),
        &["ok mail to operator@example.org"],
    );
    assert_says(&smtp.take()[0].text, &["Test message"]);
}
