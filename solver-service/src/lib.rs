//! The gRPC service: `cmax.v1.SolverService`, with health checks and reflection.
//!
//! A request goes straight through: decode, validate, presolve, race, verify, encode. All but the
//! last happen off the async runtime. This crate is internal to cmax: programs should use `cmax-client`.

mod clock;
mod cores;
mod handlers;
mod progress;
mod request;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use cmax_backends::foreign::Launcher;
use cmax_model::Limits;
use cmax_proto::v1::solver_service_server::{SERVICE_NAME, SolverServiceServer};
use cores::Cores;
use tokio::net::TcpListener;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::{Server, TcpIncoming};
use tonic_health::ServingStatus;

/// A caller that answers no ping for this long is taken to be gone, and its solves are cancelled.
const KEEPALIVE: Duration = Duration::from_secs(20);

#[derive(Clone, Debug)]
pub struct Config {
    pub limits: Limits,
    pub max_message_bytes: usize,
    /// The cores that all solves share.
    pub cores: usize,
    pub launcher: Launcher,
}

/// Clones are the same service.
#[derive(Clone)]
pub struct Service(Arc<Shared>);

struct Shared {
    config: Config,
    cores: Cores,
    is_stopping: AtomicBool,
}

impl Service {
    pub fn new(config: Config) -> Self {
        Self(Arc::new(Shared { cores: Cores::new(config.cores), config, is_stopping: AtomicBool::new(false) }))
    }

    /// Makes every solve, running or yet to come, answer with the best that it has.
    pub fn stop(&self) {
        self.0.is_stopping.store(true, Relaxed);
    }

    /// `SolverService` alone, which a client in the same process can call.
    pub fn routes(&self) -> Routes {
        let server = SolverServiceServer::new(self.clone()).max_decoding_message_size(self.0.config.max_message_bytes);
        Routes::new(InterceptedService::new(server, clock::stamp_arrival))
    }

    /// Serves until `shutdown`, and then until the calls in progress have their answers.
    pub async fn serve(
        self,
        listener: TcpListener,
        shutdown: impl Future<Output = ()>,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let (reporter, health) = tonic_health::server::health_reporter();
        reporter.set_service_status(SERVICE_NAME, ServingStatus::Serving).await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(cmax_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let routes = self
            .routes()
            .add_service(health)
            .add_service(reflection().build_v1()?)
            .add_service(reflection().build_v1alpha()?);
        let shutdown = async {
            shutdown.await;
            for service in ["", SERVICE_NAME] {
                reporter.set_service_status(service, ServingStatus::NotServing).await;
            }
            self.stop();
        };
        let mut server =
            Server::builder().http2_keepalive_interval(Some(KEEPALIVE)).http2_keepalive_timeout(Some(KEEPALIVE));
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        Ok(server.add_routes(routes).serve_with_incoming_shutdown(incoming, shutdown).await?)
    }
}
