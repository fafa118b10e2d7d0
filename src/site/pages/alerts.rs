//! Every alert that still holds, in full. A long digest leaves its rest to this page.

use askama::Template;

use crate::site::error::Error;
use crate::site::layout::{ALERTS_PAGE, Layout, MENU, Section, Site};
use crate::site::overview::Alert;

#[derive(Template)]
#[template(path = "alerts.html")]
struct AlertsPage<'a> {
    layout: Layout,
    /// Each with the page that tells more, if the site has that.
    alerts: Vec<(&'a Alert, Option<&'a str>)>,
}

pub fn write(site: Site) -> Result<(), Error> {
    let alerts = site.overview.alerts.iter().map(|alert| {
        let page = alert.title.page.as_deref();
        (alert, page.filter(|page| site.has(page)))
    });
    let page = AlertsPage {
        layout: site.layout(Section::Overview, "Alerts"),
        alerts: alerts.collect(),
    };
    site.put(ALERTS_PAGE, &page)
}
