//! Schedules two batches of paint. Start `cmax serve`, then `cargo run -p cmax-client --example batches`.

use cmax_client::{Activity, Client, Error, Instance, Lag, Options, Resource};

#[tokio::main]
async fn main() -> Result<(), Error> {
    let mut instance = Instance::new("two batches")
        .resource(Resource::new("filler", 1).changeover("red", "white", 30).changeover("white", "red", 5))
        .take_give_resource(Resource::new("vessel", 2));
    for colour in ["red", "white"] {
        let (mix, fill) = (format!("mix {colour}"), format!("fill {colour}"));
        instance = instance
            .activity(Activity::new(&mix, 40).family(colour))
            .activity(Activity::new(&fill, 20).family(colour).uses("filler", 1))
            .lag(Lag::finish_to_start(&mix, &fill).at_most(60))
            .occupy("vessel", &mix, &fill);
    }

    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:50051".into());
    let solution = Client::connect(&address).await?.solve(instance, Options::new()).await?;
    println!("{:?}, makespan {}", solution.status(), solution.makespan());
    for activity in solution.schedule.unwrap_or_default().activities {
        println!("{:>4} to {:>4}  {}", activity.start(), activity.end(), activity.id);
    }
    Ok(())
}
