//! `sparkpipe trigger`.

use super::order::Order;
use crate::api::names;
use crate::cli::Error;
use crate::cli::args::Trigger;

pub async fn run(arguments: &Trigger) -> Result<(), Error> {
    let mut order = Order::of(&arguments.target, &arguments.values).await?;
    order.full_refresh = arguments.refresh.wanted();
    order.previous_time = arguments.previous_time.map(|moment| moment.start(&order.zone())).transpose()?;
    let time = arguments.time.map(|moment| moment.start(&order.zone())).transpose()?;
    order.start_one(names::BY_TRIGGER, time, arguments.wait).await
}
