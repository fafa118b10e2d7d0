//! `/healthz` and `/metrics`. docs/settings.md lists the metrics.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Context;
use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use jiff::Timestamp;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::status::{Status, state_name};
use crate::alert::Kind;
use crate::daemon::monitor::Monitor;
use crate::daemon::now;
use crate::site::overview::WeekState;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Binds the address, and serves in the background.
pub async fn start(address: SocketAddr, monitor: Arc<Monitor>) -> anyhow::Result<()> {
    let socket = tokio::net::TcpListener::bind(address)
        .await
        .with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!(
        "serving /healthz and /metrics at http://{}",
        socket.local_addr()?
    );
    let routes = Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics));
    tokio::spawn(axum::serve(socket, routes.with_state(monitor)).into_future());
    Ok(())
}

async fn health(State(monitor): State<Arc<Monitor>>) -> impl IntoResponse {
    match monitor.with_status(|status| status.map(|status| status.faults(now()))) {
        Some(faults) if faults.is_empty() => (StatusCode::OK, "ok\n".to_owned()),
        Some(faults) => (StatusCode::SERVICE_UNAVAILABLE, faults.join("\n") + "\n"),
        None => (StatusCode::SERVICE_UNAVAILABLE, "starting\n".to_owned()),
    }
}

async fn metrics(State(monitor): State<Arc<Monitor>>) -> impl IntoResponse {
    let mut registry = Registry::with_prefix("epncomb");
    for (name, help, counter) in [
        ("polls", "Polls of the sources", &monitor.polls),
        ("downloads", "Solutions downloaded", &monitor.downloads),
        ("revisions", "Revisions published", &monitor.revisions),
        (
            "week_failures",
            "Failed attempts at a week",
            &monitor.failures,
        ),
        ("mails", "Letters that left the outbox", &monitor.letters),
    ] {
        registry.register(name, help, counter.clone());
    }
    monitor.with_status(|status| {
        if let Some(status) = status {
            add_gauges(&mut registry, status);
        }
    });
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry)
        .map(|()| ([(header::CONTENT_TYPE, OPEN_METRICS)], text))
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}

fn add_gauges(registry: &mut Registry, status: &Status) {
    let newest = status.newest_published();
    let problems = |fault| {
        status
            .problems
            .iter()
            .filter(|problem| problem.fault == fault)
            .count()
    };
    let gauges = [
        (
            "healthy",
            "1 if /healthz is ok",
            Some(status.faults(now()).is_empty().into()),
        ),
        (
            "last_cycle_timestamp_seconds",
            "End of the last cycle",
            Some(Timestamp::from(status.updated).as_second()),
        ),
        (
            "faults",
            "Open problems that make the service unhealthy",
            Some(problems(true) as i64),
        ),
        (
            "warnings",
            "Other open problems",
            Some(problems(false) as i64),
        ),
        (
            "outbox_mails",
            "Letters not yet accepted",
            Some(status.outbox as i64),
        ),
        (
            "deliveries_waiting",
            "Revisions and releases that publish.command has yet to deliver",
            status.deliveries.as_ref().map(|queue| queue.waiting as i64),
        ),
        (
            "deliveries_failing",
            "Those of them whose last attempt failed",
            status.deliveries.as_ref().map(|queue| queue.failing as i64),
        ),
        (
            "backlog_weeks",
            "Weeks that wait for a look",
            Some(status.backlog as i64),
        ),
        (
            "newest_week",
            "The newest published GPS week",
            newest.map(|week| week.week.0.into()),
        ),
        (
            "newest_week_centres",
            "Its centres",
            newest.map(|week| week.delivered.len() as i64),
        ),
        (
            "newest_week_large_offsets",
            "Its large offsets",
            newest.and_then(|w| Some(w.large_offsets?.count as i64)),
        ),
        (
            "newest_week_rejected",
            "Its rejected solutions",
            newest.and_then(|w| Some(w.rejected?.count as i64)),
        ),
    ];
    for (name, help, value) in gauges {
        if let Some(value) = value {
            let gauge = Gauge::<i64>::default();
            gauge.set(value);
            registry.register(name, help, gauge);
        }
    }

    let weeks = Family::<[(&str, &str); 1], Gauge>::default();
    for state in [
        WeekState::Waiting,
        WeekState::Provisional,
        WeekState::Final,
        WeekState::Failed,
    ] {
        let count = status
            .weeks
            .iter()
            .filter(|week| week.state == state)
            .count();
        weeks
            .get_or_create(&[("state", state_name(state))])
            .set(count as i64);
    }
    registry.register("weeks", "Weeks in each state", weeks);

    add_days(registry, status);

    let sources = Family::<[(&str, String); 1], Gauge>::default();
    for source in &status.sources {
        // The encoder does not escape a label.
        let url = source.url.replace('\\', "\\\\").replace('"', "\\\"");
        sources
            .get_or_create(&[("source", url)])
            .set(source.up.into());
    }
    registry.register("source_up", "1 if the source's last poll worked", sources);
}

fn add_days(registry: &mut Registry, status: &Status) {
    let totals = Family::<[(&str, &str); 2], Gauge>::default();
    let newest = Family::<[(&str, &str); 1], Gauge>::default();
    for (kind, days) in status.days() {
        let product = ("product", kind.of_days());
        for (state, count) in days.totals() {
            let labels = [product, ("state", state.name())];
            totals.get_or_create(&labels).set(count as i64);
        }
        if let Some(day) = days.newest_published() {
            let end_s = Timestamp::from(day.span().end()).as_second();
            newest.get_or_create(&[product]).set(end_s);
        }
    }
    if status.days().next().is_some() {
        registry.register("days", "Final and rapid days in each state", totals);
        let help = "End of the newest published day";
        registry.register("newest_day_timestamp_seconds", help, newest);
    }

    for (name, help, kind) in [
        (
            "stations_off",
            "Open alerts of a station that is off",
            Kind::StationOff,
        ),
        (
            "stations_vanished",
            "Stations that have vanished",
            Kind::StationVanished,
        ),
    ] {
        if status.rapid.is_some() {
            let open = status
                .problems
                .iter()
                .filter(|problem| problem.kind == kind);
            let gauge = Gauge::<i64>::default();
            gauge.set(open.count() as i64);
            registry.register(name, help, gauge);
        }
    }
}
