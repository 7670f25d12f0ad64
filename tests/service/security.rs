//! TLS and tokens.

use super::farm::{Farm, Queue};
use crate::support::Scratch;

pub fn write_certificate(scratch: &Scratch, name: &str) {
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    scratch
        .write(&format!("{name}.pem"), certified.cert.pem())
        .write(&format!("{name}.key"), certified.signing_key.serialize_pem());
}

#[test]
fn only_the_right_token_over_tls_gets_anything() {
    let mut farm = Farm::without_coordinator(Queue::Embedded);
    ["server", "other"].into_iter().for_each(|name| write_certificate(&farm.scratch, name));
    farm.scratch
        .write("client", "client-secret\n")
        .write("worker", "worker-secret\n")
        .write("a.slh", "List x; assert(x != NULL);");
    farm.add_coordinator(
        "--log debug --tls-cert server.pem --tls-key server.key --client-token-file client --worker-token-file worker",
    );
    let worker = |token: &str| {
        farm.worker_with(&format!("--log debug --coordinator {} --tls-ca server.pem {token}", farm.address()))
    };
    for token in ["", "--token-file client"] {
        let refused = worker(token).finish();
        assert!(refused.status == 4 && refused.stderr.contains("the worker token is"), "{refused:?}");
    }
    let honest = worker("--token-file worker");
    for (flags, cause) in [
        ("--tls-ca server.pem", "token is missing"),
        ("--tls-ca server.pem --token-file worker", "token is wrong"),
        ("--tls-ca other.pem --token-file client", "certificate"),
        ("--token-file client", "cannot reach"),
    ] {
        let refused = farm.verify(&format!("--wait 0 {flags} a.slh"));
        assert!(refused.status == 4 && refused.count("checks") == 0 && refused.stderr.contains(cause), "{refused:?}");
    }
    assert_eq!(farm.scratch.run(&format!("status --server {} --tls-ca server.pem", farm.address())).status, 4);
    let from_environment = farm
        .scratch
        .command(&format!("verify --server {} --tls-ca server.pem a.slh", farm.address()))
        .env("SLH_CLIENT_TOKEN", "client-secret")
        .output();
    assert_eq!(from_environment.unwrap().status.code(), Some(1));
    assert!(!(farm.coordinators[0].process.log() + &honest.log()).contains("-secret"));
}

#[test]
fn unsafe_settings_are_refused_before_listening() {
    let scratch = Scratch::new();
    scratch.write("token", "same").write("empty", "\n").write("junk.pem", "junk");
    for (flags, cause) in [
        ("--listen 0.0.0.0:0", "--insecure"),
        ("--listen 0.0.0.0:0 --client-token-file token", "--insecure"),
        ("--client-token-file token --worker-token-file token", "must differ"),
        ("--client-token-file empty", "must hold one token"),
        ("--listen 127.0.0.1:0 --tls-cert junk.pem --tls-key junk.pem", "unusable"),
    ] {
        let run = scratch.run(&format!("coordinator {flags}"));
        assert!(run.status == 2 && run.stderr.contains(cause), "{run:?}");
    }
}
