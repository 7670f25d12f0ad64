//! Certificates that must be refused, IPv6, and proxies.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;

use super::farm::{Process, free_address, wait_until};
use crate::support::{Run, Scratch};

/// A coordinator with a certificate for this name, which is valid until this year.
fn serve(scratch: &Scratch, address: &str, name: &str, last_year: i32) -> Process {
    let (mut parameters, key) =
        (rcgen::CertificateParams::new([name.into()]).unwrap(), rcgen::KeyPair::generate().unwrap());
    parameters.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    scratch.write("tls.pem", parameters.self_signed(&key).unwrap().pem()).write("tls.key", key.serialize_pem());
    let flags = format!("coordinator --no-cache --listen {address} --tls-cert tls.pem --tls-key tls.key");
    let coordinator = Process::start(scratch.command(&flags));
    wait_until("it listens", || coordinator.log().contains("listening"));
    coordinator
}

fn status(scratch: &Scratch, address: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = scratch.command(&format!("status --server https://{address} --tls-ca tls.pem"));
    command.envs(variables.iter().copied()).output().unwrap().into()
}

#[test]
fn a_wrong_name_and_an_expired_certificate_are_refused() {
    for (name, last_year, cause) in [("other.example", 4000, "not valid for name"), ("127.0.0.1", 2000, "expired")] {
        let (scratch, address) = (Scratch::new(), free_address());
        let _coordinator = serve(&scratch, &address, name, last_year);
        let run = status(&scratch, &address, &[]);
        assert!(run.status == 4 && run.stderr.contains(cause), "{run:?}");
    }
}

#[test]
fn tls_works_over_ipv6() {
    let Ok(address) = TcpListener::bind("[::1]:0").and_then(|listener| listener.local_addr()) else {
        return eprintln!("skipped, since this machine has no IPv6 on loopback");
    };
    let (scratch, address) = (Scratch::new(), address.to_string());
    let _coordinator = serve(&scratch, &address, "::1", 4000);
    let _worker = Process::start(scratch.command(&format!("worker --coordinator {address} --tls-ca tls.pem")));
    scratch.write("a.slh", "List x; assert(x != NULL);");
    assert_eq!(scratch.verify(&format!("--server {address} --tls-ca tls.pem a.slh")).status, 1);
}

/// Tunnels every connection to the target, and tells what each has asked for.
fn proxy(target: String) -> (String, mpsc::Receiver<String>) {
    let (listener, (tell, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut near in listener.incoming().flatten() {
            let lines = BufReader::new(&near).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
            _ = tell.send(lines.collect::<Vec<_>>().join("\n"));
            near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let far = TcpStream::connect(&target).unwrap();
            for (mut from, mut to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    (address, requests)
}

#[test]
fn https_goes_through_the_proxy_unless_no_proxy_names_the_host() {
    let (scratch, address) = (Scratch::new(), free_address());
    let (_coordinator, (proxy, requests)) = (serve(&scratch, &address, "127.0.0.1", 4000), proxy(address.clone()));
    let setting = ("HTTPS_PROXY", &*format!("http://me:secret@{proxy}"));
    assert_eq!(status(&scratch, &address, &[setting]).status, 0);
    let request = requests.try_recv().unwrap();
    assert!(request.starts_with(&format!("CONNECT {address} ")) && request.contains("bWU6c2VjcmV0"), "{request}");

    assert_eq!(status(&scratch, &address, &[setting, ("NO_PROXY", "example.com,127.0.0.0/8")]).status, 0);
    let embedded = scratch.write("a.slh", "assert(true);").command("verify a.slh").envs([setting]).output().unwrap();
    assert!(embedded.status.success() && requests.try_recv().is_err());

    let run = status(&scratch, &address, &[("HTTPS_PROXY", &format!("http://me:secret@{}", free_address()))]);
    assert!(run.stderr.contains("through the proxy") && !run.stderr.contains("secret"), "{run:?}");
}
