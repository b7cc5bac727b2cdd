//! The TLS port.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use pkcs8::pkcs5::pbes2::Parameters;
use pkcs8::{LineEnding, PrivateKeyInfoRef};
use redoubt_harness::tls::{self, Authority};
use redoubt_harness::{Connection, PATIENCE, Port};
use rustls::{CipherSuite, ClientConfig, ClientConnection, HandshakeKind};

/// The state of a connection after a PING, if that was answered.
fn ping(client: &Arc<ClientConfig>, port: &Port) -> Option<ClientConnection> {
    let (mut stream, mut reply) = (tls::connect(client, port), [0; 7]);
    stream.write_all(b"PING\r\n").and_then(|()| stream.read_exact(&mut reply)).ok()?;
    assert_eq!(&reply, b"+PONG\r\n");
    Some(stream.conn)
}

#[test]
fn big_values_and_pushed_messages_cross_tls_whole() {
    let (authority, port) = (Authority::generate(), Port::reserve());
    let server = authority.launch(&port).start();
    let mut client = Connection::over(tls::connect(&authority.client(Some(&authority)), &port));
    let value = "0123456789".repeat(500_000);
    client.call(&["SET", "k", &value]);
    assert!(client.text("GET k") == value);
    client.check("SUBSCRIBE c => [...");
    server.connect().check("PUBLISH c hello => 1");
    assert!(client.receive().to_string().contains("hello"));
}

#[test]
fn clients_need_the_certificate_that_the_option_asks_for() {
    let (authority, stranger, port) =
        (Authority::generate(), Authority::generate(), Port::reserve());
    let server = authority.launch(&port).start();
    for (mode, expected) in
        [("yes", [true, false, false]), ("optional", [true, true, false]), ("no", [true; 3])]
    {
        server.connect().check(&format!("CONFIG SET tls-auth-clients {mode} => OK"));
        let served = [Some(&authority), None, Some(&stranger)]
            .map(|issuer| ping(&authority.client(issuer), &port).is_some());
        assert_eq!(served, expected, "{mode}");
    }
    server
        .connect()
        .check("CONFIG SET tls-auth-clients yes tls-ca-cert-file '' tls-ca-cert-dir . => OK");
    assert!(ping(&authority.client(Some(&authority)), &port).is_some());
}

#[test]
fn a_reload_takes_effect_whole_or_not_at_all() {
    let (old, new, port, other_port) =
        (Authority::generate(), Authority::generate(), Port::reserve(), Port::reserve());
    let server = old.launch(&port).start();
    let mut earlier = Connection::over(tls::connect(&old.client(Some(&old)), &port));
    earlier.check("PING => PONG");
    new.write_files(server.dir());
    earlier
        .check("CONFIG SET tls-auth-clients no tls-key-file ca.crt => -ERR CONFIG SET failed ...");
    earlier.check(&format!("CONFIG SET tls-port {} => -ERR CONFIG SET failed ...", server.port()));
    assert!(ping(&old.client(Some(&old)), &port).is_some());
    assert!(ping(&old.client(None), &port).is_none());

    earlier.check("CONFIG SET tls-cert-file own.crt => OK");
    assert!(ping(&new.client(Some(&new)), &port).is_some());
    earlier.check(&format!(
        "CONFIG SET tls-port 0 => OK\nCONFIG SET tls-port {} => OK",
        other_port.number()
    ));
    assert!(ping(&new.client(Some(&new)), &other_port).is_some());
}

#[test]
fn ciphers_and_resumption_follow_the_options() {
    let (authority, port) = (Authority::generate(), Port::reserve());
    let server = authority.launch(&port).start();
    let ciphers = "tls-ciphers CHACHA20:AES256 tls-prefer-server-ciphers";
    for (options, suite, second) in [
        (
            "tls-ciphersuites TLS_AES_128_GCM_SHA256",
            CipherSuite::TLS13_AES_128_GCM_SHA256,
            HandshakeKind::Resumed,
        ),
        (
            &format!("tls-protocols TLSv1.2 {ciphers} no"),
            CipherSuite::TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
            HandshakeKind::Resumed,
        ),
        (
            &format!("tls-session-caching no {ciphers} yes"),
            CipherSuite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
            HandshakeKind::Full,
        ),
    ] {
        server.connect().check(&format!("CONFIG SET {options} => OK"));
        let client = authority.client(Some(&authority));
        assert_eq!(ping(&client, &port).unwrap().negotiated_cipher_suite().unwrap().suite(), suite);
        assert_eq!(ping(&client, &port).unwrap().handshake_kind(), Some(second));
    }
}

#[test]
fn silent_connections_make_way_and_a_full_server_says_so() {
    let (authority, port) = (Authority::generate(), Port::reserve());
    let _server = authority.launch(&port).args(&["--maxclients", "1"]).start();
    let mut silent = [(); 20].map(|()| TcpStream::connect(("127.0.0.1", port.number())).unwrap());
    let connect = || Connection::over(tls::connect(&authority.client(Some(&authority)), &port));
    let mut only = connect();
    only.check("PING => PONG");
    connect().check("=> -ERR max number of clients reached");
    silent[0].set_read_timeout(Some(PATIENCE)).unwrap();
    assert_eq!(silent[0].read(&mut [0]).unwrap(), 0);
}

#[test]
fn an_encrypted_key_needs_its_passphrase() {
    let (authority, port) = (Authority::generate(), Port::reserve());
    let launch = authority.launch(&port);
    let key = authority.write_files(launch.dir()).serialize_der();
    let scheme = Parameters::generate_pbkdf2_sha256_aes256cbc(16, b"some salt", [7; 16]).unwrap();
    let encrypted = PrivateKeyInfoRef::try_from(&key[..])
        .unwrap()
        .encrypt_with_params(scheme, "sesame")
        .unwrap();
    let pem = encrypted.to_pem("ENCRYPTED PRIVATE KEY", LineEnding::CRLF).unwrap();
    fs::write(launch.dir().join("own.key"), format!("\u{feff}{}", *pem)).unwrap();

    let (log, launch) = launch.fail();
    assert!(log.contains("tls-key-file-pass is not set"), "{log}");
    let (log, launch) = launch.args(&["--tls-key-file-pass", "wrong"]).fail();
    assert!(log.contains("does not decrypt it"), "{log}");
    let _server = launch.args(&["--tls-key-file-pass", "sesame", "--port", "0"]).start();
    assert!(ping(&authority.client(Some(&authority)), &port).is_some());
}

#[test]
fn a_bad_file_or_list_is_named() {
    let (authority, port) = (Authority::generate(), Port::reserve());
    for (option, value, message) in [
        ("--tls-cert-file", "missing", "tls-cert-file 'missing': No such file"),
        ("--tls-cert-file", "own.key", "holds no PEM certificate"),
        ("--tls-cert-file", "ca.crt", "not the key of the first certificate"),
        ("--tls-key-file", "own.crt", "holds no PEM private key"),
        ("--tls-ca-cert-file", "", "Either tls-ca-cert-file or tls-ca-cert-dir"),
        ("--tls-protocols", "TLSv1.1", "must include TLSv1.2 or TLSv1.3"),
        ("--tls-ciphers", "RC4", "tls-ciphers leaves no supported cipher"),
        ("--tls-ciphersuites", "TLS_AES_128_CCM_SHA256", "leaves no supported suite"),
    ] {
        let (log, _) = authority.launch(&port).args(&[option, value]).fail();
        assert!(log.contains(message), "{log}");
    }
}
