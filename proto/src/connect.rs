//! Channels to a coordinator, for clients and for workers.

use std::error::Error;
use std::fmt;
use std::time::Duration;

use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

/// A bearer token. It cannot be printed by accident.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// `None` unless the text, less surrounding white space, is printable ASCII and not empty.
    pub fn new(text: &str) -> Option<Self> {
        let token = text.trim();
        (!token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic())).then(|| Self(token.into()))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<secret>")
    }
}

#[derive(Clone, Debug, Default)]
pub struct Credentials {
    pub token: Option<Secret>,
    /// PEM certificates to trust instead of the system's.
    pub authority: Option<Vec<u8>>,
}

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// A coordinator's address, checked and ready to be dialled.
#[derive(Clone)]
pub struct Connection {
    pub url: String,
    endpoint: Endpoint,
    /// What `HTTPS_PROXY` and `NO_PROXY` choose. Without TLS there is none, since it would see the token and the code.
    proxy: Option<Intercept>,
    bearer: Bearer,
}

impl Connection {
    /// `HOST:PORT` alone means `http://`, or `https://` if there is a certificate to trust.
    pub fn new(address: &str, credentials: &Credentials) -> Result<Self, String> {
        let scheme = if credentials.authority.is_some() { "https" } else { "http" };
        let url = if address.contains("://") { address.to_owned() } else { format!("{scheme}://{address}") };
        let invalid = |why: &str| format!("`{address}` is not a coordinator's address: {why}");
        let mut endpoint = Endpoint::from_shared(url.clone()).map_err(|_| invalid("expected http://HOST:PORT"))?;
        let mut proxy = None;
        match endpoint.uri().scheme_str() {
            Some("http") if credentials.authority.is_none() => {}
            Some("http") => return Err(invalid("a certificate to trust was given, so it must start with https://")),
            Some("https") => {
                let tls = match &credentials.authority {
                    Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
                    None => ClientTlsConfig::new().with_native_roots(),
                };
                // A URL has brackets around an IPv6 address, and a certificate has none.
                let name = endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
                proxy = Matcher::from_env().intercept(endpoint.uri());
                endpoint =
                    endpoint.tls_config(tls.domain_name(name)).map_err(|error| invalid(&describe_error(&error)))?;
            }
            _ => return Err(invalid("it must start with http:// or https://")),
        }
        // Pings notice a peer that is frozen or cut off, which TCP alone would not for many minutes.
        let endpoint = endpoint
            .connect_timeout(Duration::from_secs(5))
            .http2_keep_alive_interval(Duration::from_secs(3))
            .keep_alive_timeout(Duration::from_secs(7));
        let header = credentials.token.as_ref().and_then(|token| format!("Bearer {}", token.0).parse().ok());
        let header = header.map(|mut header: AsciiMetadataValue| {
            header.set_sensitive(true);
            header
        });
        if proxy.as_ref().is_some_and(|proxy| proxy.uri().scheme_str() != Some("http")) {
            return Err("the proxy in HTTPS_PROXY or ALL_PROXY must be http://HOST:PORT; or set NO_PROXY".into());
        }
        Ok(Self { url, endpoint, proxy, bearer: Bearer(header) })
    }

    pub async fn open(&self) -> Result<InterceptedService<Channel, Bearer>, Status> {
        // The endpoint's own limit covers TCP, but not a TLS handshake with a silent peer.
        let cause = match tokio::time::timeout(Duration::from_secs(10), self.dial()).await {
            Ok(Ok(channel)) => return Ok(InterceptedService::new(channel, self.bearer.clone())),
            Ok(Err(error)) => describe_error(&error),
            Err(_) => "no answer".into(),
        };
        let route = self.proxy.as_ref().map(|proxy| format!(" (through the proxy {})", proxy.uri()));
        Err(Status::unavailable(cause + &route.unwrap_or_default()))
    }

    async fn dial(&self) -> Result<Channel, tonic::transport::Error> {
        let Some(proxy) = &self.proxy else { return self.endpoint.connect().await };
        let mut tcp = HttpConnector::new();
        tcp.set_nodelay(true);
        let mut tunnel = Tunnel::new(proxy.uri().clone(), tcp);
        if let Some(password) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(password.clone());
        }
        self.endpoint.connect_with_connector(tunnel).await
    }
}

/// The innermost cause, which is the one that tells a user something.
pub fn describe_error(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}
