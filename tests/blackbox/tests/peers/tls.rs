//! Clients built on OpenSSL log in over TLS.

use std::process::Command;

use redoubt_harness::tls::Authority;
use redoubt_harness::{Port, peers};

const PYTHON_CLIENT: &str = "
import sys, redis
client = redis.Redis('127.0.0.1', int(sys.argv[1]), username='app', password='pw', ssl=True,
                     ssl_ca_certs='ca.crt', ssl_certfile='own.crt', ssl_keyfile='own.key')
print(client.acl_whoami())
";

#[test]
#[ignore = "needs the peers"]
fn redis_cli_and_redis_py_log_in_with_certificates() {
    let port = Port::reserve();
    let server =
        Authority::generate().launch(&port).args(&["--user", "app", "on", ">pw", "+@all"]).start();
    let port = port.number().to_string();
    let mut cli = Command::new("redis-cli");
    cli.args("--tls --cacert ca.crt --cert own.crt --key own.key --user app --pass pw".split(' '));
    cli.args(["-h", "127.0.0.1", "-p", &port, "ACL", "WHOAMI"]);
    let mut python = Command::new(peers::python());
    python.args(["-c", PYTHON_CLIENT, &port]);
    for version in ["TLSv1.2", "TLSv1.3"] {
        server.connect().check(&format!("CONFIG SET tls-protocols {version} => OK"));
        for client in [&mut cli, &mut python] {
            let output = client.current_dir(server.dir()).output().unwrap();
            assert_eq!(output.stdout, b"app\n", "{version}: {output:?}");
        }
    }
}
