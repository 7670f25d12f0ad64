//! How to reach the NATS servers.

use std::path::PathBuf;
use std::time::Duration;

use async_nats::{ConnectOptions, ServerAddr};

use crate::{Secret, describe_error};

#[derive(Clone, Default)]
pub struct Settings {
    /// May hold a user and password, so it is never shown as it is.
    pub urls: Vec<String>,
    pub token: Option<Secret>,
    pub credentials: Option<PathBuf>,
    pub authority: Option<PathBuf>,
    pub certificate_and_key: Option<(PathBuf, PathBuf)>,
    /// Unset means 3 on a cluster and 1 otherwise.
    pub replicas: Option<usize>,
}

impl Settings {
    /// The client, and the servers as they may be shown.
    pub(super) async fn connect(&self) -> Result<(async_nats::Client, String), String> {
        let parse = |url: &String| {
            url.parse::<ServerAddr>().map_err(|_| "a NATS address must look like nats://HOST:PORT".to_owned())
        };
        let servers = self.urls.iter().map(parse).collect::<Result<Vec<_>, _>>()?;
        let shown =
            servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect::<Vec<_>>().join(", ");
        let mut options = ConnectOptions::new()
            .name("slh")
            .no_echo()
            .ping_interval(Duration::from_secs(2))
            .connection_timeout(Duration::from_secs(3));
        options = match (servers.first().map(|server| (server.username(), server.password())), &self.token) {
            (Some((Some(user), Some(password))), _) => options.user_and_password(user.into(), password.into()),
            (Some((Some(token), None)), _) => options.token(token.into()),
            (_, Some(token)) => options.token(token.reveal().into()),
            _ => options,
        };
        if let Some(path) = &self.credentials {
            options = options
                .credentials_file(path)
                .await
                .map_err(|error| format!("cannot read the NATS credentials in {}: {error}", path.display()))?;
        }
        if let Some(path) = &self.authority {
            options = options.add_root_certificates(path.clone()).require_tls(true);
        }
        if let Some((certificate, key)) = self.certificate_and_key.clone() {
            options = options.add_client_certificate(certificate, key).require_tls(true);
        }
        let client = options
            .connect(servers)
            .await
            .map_err(|error| format!("cannot connect to NATS at {shown}: {}", describe_error(&error)))?;
        Ok((client, shown))
    }
}
