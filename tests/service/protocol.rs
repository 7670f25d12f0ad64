//! The gRPC interface, spoken directly: by a worker that misbehaves, and by tools that operators use.

use futures_util::StreamExt;
use slh_core::logic::{SEMANTICS_VERSION, Vc};
use slh_proto::v1::{self, decision, reply::Outcome, verifier_client::VerifierClient, workers_client::WorkersClient};
use tokio::sync::mpsc;
use tonic::transport::Channel;
use tonic::{Code, Streaming};

use super::farm::{Farm, Queue, free_address, http_get, wait_until};

const WRONG: &str = "List x; assert(x != NULL);";
const RIGHT: &str = "List x; assert(!circular(x) || x != NULL);";

async fn channel(farm: &Farm) -> Channel {
    Channel::from_shared(format!("http://{}", farm.address())).unwrap().connect().await.unwrap()
}

struct Rogue {
    outgoing: mpsc::UnboundedSender<v1::WorkerMessage>,
    incoming: Streaming<v1::CoordinatorMessage>,
}

impl Rogue {
    async fn join(farm: &Farm, semantics_version: u32) -> Self {
        let (outgoing, messages) = mpsc::unbounded_channel();
        outgoing.send(v1::WorkerMessage { semantics_version, window: 1, ..Default::default() }).unwrap();
        let lease = WorkersClient::new(channel(farm).await)
            .lease(tokio_stream::wrappers::UnboundedReceiverStream::new(messages))
            .await;
        Self { outgoing, incoming: lease.unwrap().into_inner() }
    }

    /// An empty reply to the next task.
    async fn next_task(&mut self) -> v1::Reply {
        loop {
            if let Some(task) = self.incoming.message().await.unwrap().unwrap().tasks.pop() {
                return v1::Reply {
                    id: task.id,
                    key: Vc(task.vc).key(Default::default()).0.into(),
                    ..Default::default()
                };
            }
        }
    }

    fn send(&self, replies: Vec<v1::Reply>, returned: Vec<u64>) {
        self.outgoing.send(v1::WorkerMessage { replies, returned, ..Default::default() }).unwrap();
    }

    async fn dismissal(&mut self) -> Code {
        loop {
            if let Err(status) = self.incoming.message().await {
                return status.code();
            }
        }
    }
}

fn deciding(result: decision::Result, reply: &v1::Reply) -> v1::Reply {
    v1::Reply { outcome: Some(Outcome::Decision(v1::Decision { result: Some(result), work: 0 })), ..reply.clone() }
}

fn valid(reply: &v1::Reply) -> v1::Reply {
    deciding(decision::Result::Valid(v1::Valid {}), reply)
}

pub fn forged(reply: &v1::Reply, cell_count: u32) -> v1::Reply {
    let value = |sort: v1::assignment::Sort, cells| v1::Assignment { sort: sort.into(), cells, numbers: Vec::new() };
    let values = vec![value(v1::assignment::Sort::Heap, Vec::new()), value(v1::assignment::Sort::Cell, vec![0])];
    deciding(decision::Result::Counterexample(v1::Model { cell_count, values }), reply)
}

#[tokio::test(flavor = "multi_thread")]
async fn malformed_and_forged_replies_cost_the_worker_its_lease_and_are_never_cached() {
    type Lie = fn(&v1::Reply) -> v1::Reply;
    let lies: [(&str, Lie, i32); 4] = [
        (RIGHT, |reply| forged(reply, 3), 0),
        (RIGHT, |reply| forged(reply, u32::MAX), 0),
        (WRONG, v1::Reply::clone, 1),
        (WRONG, |reply| v1::Reply { key: vec![7; 32], ..valid(reply) }, 1),
    ];
    for (program, lie, status) in lies {
        let farm = Farm::start(Queue::Embedded, "");
        farm.scratch.write("a.slh", program);
        let (client, mut rogue) = (farm.submit("a.slh"), Rogue::join(&farm, SEMANTICS_VERSION).await);
        let reply = rogue.next_task().await;
        rogue.send(vec![lie(&reply)], Vec::new());
        assert_eq!((rogue.dismissal().await, farm.status("solved")), (Code::InvalidArgument, 0));
        let _honest = farm.worker();
        assert_eq!((client.finish().status, farm.verify("a.slh").status), (status, status));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn late_duplicate_and_unasked_for_replies_are_ignored() {
    let metrics = free_address();
    let farm = Farm::start(Queue::Embedded, &format!("--metrics-listen {metrics} --lease-timeout 100"));
    farm.scratch.write("a.slh", WRONG);
    let (client, mut rogue) = (farm.submit("a.slh"), Rogue::join(&farm, SEMANTICS_VERSION).await);
    let reply = rogue.next_task().await;
    let bystander = Rogue::join(&farm, SEMANTICS_VERSION).await;
    bystander.send(vec![valid(&reply)], Vec::new());
    wait_until("another's task is not theirs to answer", || {
        http_get(&metrics, "/metrics").contains("slh_rejected_replies_total 1")
    });
    rogue.send(vec![v1::Reply { id: reply.id + 1000, ..valid(&reply) }], vec![reply.id]);
    rogue.send(vec![valid(&reply), valid(&reply)], Vec::new());
    wait_until("all are rejected", || http_get(&metrics, "/metrics").contains("slh_rejected_replies_total 4"));
    let _honest = farm.worker();
    assert_eq!((client.finish().status, farm.verify("a.slh").status), (1, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_of_another_semantics_version_gets_no_task() {
    let farm = Farm::start(Queue::Embedded, "");
    assert_eq!(Rogue::join(&farm, SEMANTICS_VERSION + 1).await.dismissal().await, Code::FailedPrecondition);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_path_is_only_a_label_and_formulas_have_a_call() {
    let farm = Farm::start(Queue::Embedded, "");
    let (_worker, mut client) = (farm.worker(), VerifierClient::new(channel(&farm).await));
    let path =
        farm.scratch.write("secret.h", "int hidden(void) { return 1 / 0; }").path("secret.h").display().to_string();
    let source = |text: String| v1::Source { path: path.clone(), language: v1::Language::C.into(), text };
    let request = v1::VerifyRequest {
        options: None,
        files: vec![source(format!("# 1 \"{path}\"\n")), source(format!("#include \"{path}\"\n"))],
    };
    let responses: Vec<_> = client.verify(tokio_stream::once(request)).await.unwrap().into_inner().collect().await;
    let text = format!("{responses:?}");
    assert!(responses.len() == 2 && text.contains("must be preprocessed first") && !text.contains("hidden"), "{text}");

    for (text, verdict) in [
        ("h2 = lookup(h, x, y) ==> isPath(h2, y, x)", v1::Verdict::Proved),
        ("isPath(h, x, null)", v1::Verdict::Failed),
    ] {
        assert_eq!(
            client.decide(v1::DecideRequest { options: None, text: text.into() }).await.unwrap().into_inner().verdict(),
            verdict
        );
    }
    let options = Some(v1::Options { width: Some(65), ..Default::default() });
    assert_eq!(
        client.decide(v1::DecideRequest { options, text: "true".into() }).await.unwrap_err().code(),
        Code::InvalidArgument
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn operators_get_health_reflection_metrics_and_json_logs() {
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
        server_reflection_request::MessageRequest,
    };
    let metrics = free_address();
    let farm = Farm::start(Queue::Embedded, &format!("--metrics-listen {metrics} --log-format json"));
    let _worker = farm.worker();
    farm.scratch.write("a.slh", RIGHT);
    farm.verify("a.slh");
    let health = tonic_health::pb::health_client::HealthClient::new(channel(&farm).await)
        .check(tonic_health::pb::HealthCheckRequest::default())
        .await;
    assert_eq!(health.unwrap().into_inner().status(), tonic_health::pb::health_check_response::ServingStatus::Serving);
    let list = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let services = ServerReflectionClient::new(channel(&farm).await)
        .server_reflection_info(tokio_stream::once(list))
        .await
        .unwrap()
        .into_inner()
        .message()
        .await;
    assert!(format!("{services:?}").contains("slh.v1.Verifier"));
    let page = http_get(&metrics, "/metrics");
    assert!(
        page.contains("slh_vcs_solved_total 1")
            && page.contains("slh_workers 1")
            && http_get(&metrics, "/ready").contains("200 OK"),
        "{page}"
    );
    let log = farm.coordinators[0].process.log();
    assert!(
        log.lines().count() > 1 && log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()),
        "{log}"
    );
}

/// It answers as a release does that knows no linking: with a proof for the first file alone.
struct OldCoordinator;

#[tonic::async_trait]
impl v1::verifier_server::Verifier for OldCoordinator {
    type VerifyStream = futures_util::stream::BoxStream<'static, tonic::Result<v1::VerifyResponse>>;

    async fn verify(
        &self,
        _: tonic::Request<Streaming<v1::VerifyRequest>>,
    ) -> tonic::Result<tonic::Response<Self::VerifyStream>> {
        let event = Some(v1::verify_response::Event::Report(v1::FileReport::of(Vec::new(), Vec::new())));
        Ok(tonic::Response::new(futures_util::stream::iter([Ok(v1::VerifyResponse { event })]).boxed()))
    }

    async fn decide(&self, _: tonic::Request<v1::DecideRequest>) -> tonic::Result<tonic::Response<v1::FileReport>> {
        Err(tonic::Status::unimplemented(""))
    }

    async fn status(&self, _: tonic::Request<v1::StatusRequest>) -> tonic::Result<tonic::Response<v1::StatusResponse>> {
        Err(tonic::Status::unimplemented(""))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_coordinator_that_ignores_an_option_is_not_believed() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, service) = (listener.local_addr().unwrap(), v1::verifier_server::VerifierServer::new(OldCoordinator));
    tokio::spawn(
        tonic::transport::Server::builder()
            .serve_with_incoming(service, tokio_stream::wrappers::TcpListenerStream::new(listener)),
    );
    let scratch = crate::support::Scratch::new();
    scratch.write("a.c", "int main(void) { return 0; }\n");
    let status = |flag| scratch.run(&format!("verify a.c --server {address} {flag}")).status;
    assert_eq!(
        ["", "--link", "--entry main", "--infer-requires", "--require-cleanup=locals"].map(status),
        [0, 4, 4, 4, 4]
    );
}

#[test]
fn a_linked_program_is_sent_again_whole_when_the_coordinator_restarts() {
    let mut farm = Farm::start(Queue::Embedded, "");
    farm.scratch
        .write("a.c", "int get(int *);\nint pick(void);\nint main(void) { int n = 1; return get(pick() ? &n : 0); }\n");
    farm.scratch.write("b.c", "int get(int *p) { return *p; }\n");
    let client = farm.submit("--link a.c b.c");
    wait_until("a VC is queued", || farm.status("queued") > 0);
    farm.restart_coordinator(0);
    let _worker = farm.worker();
    let report = client.finish().report();
    assert_eq!(report.files().iter().map(|file| file.outcome()).collect::<Vec<_>>(), ["proved", "null-dereference 1"]);
}
