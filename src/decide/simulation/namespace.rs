//! The pipelines of one history, and how each learns of those that it follows.

use fastrand::Rng;

use super::ledger::Tally;
use super::operator::Relapse;
use super::step::Step;
use super::world::World;
use super::{Verdict, outcome};
use crate::api::Trigger;

const TICK: [Step; 5] =
    [Step::CollectGarbage, Step::Kubeflow, Step::Kubelet, Step::PassSeconds(10), Step::Settle];
const TICKS_TO_REST: u32 = 1500;

/// A step, with the index of the pipeline that it is for.
pub type Move = (usize, Step);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Single,
    Chain,
    Diamond,
    ScheduledChain,
}

impl Shape {
    pub fn of(seed: u64) -> Self {
        match seed % 6 {
            3 => Shape::Chain,
            4 => Shape::Diamond,
            5 => Shape::ScheduledChain,
            _ => Shape::Single,
        }
    }

    /// What each pipeline follows, all of which come before it.
    fn upstreams(self) -> &'static [&'static [usize]] {
        match self {
            Shape::Single => &[&[]],
            Shape::Chain | Shape::ScheduledChain => &[&[], &[0], &[1]],
            Shape::Diamond => &[&[], &[0], &[0], &[1, 2]],
        }
    }

    pub fn random_move(self, random: &mut Rng) -> Move {
        let pipeline = random.usize(..self.upstreams().len());
        match random.u32(..400) {
            _ if self == Shape::Single => (0, Step::random(random)),
            0 => (pipeline, Step::DeletePipeline),
            1..4 => (pipeline, Step::RecreatePipeline),
            4..10 => (0, Step::Trigger { environment: 0, has_values: false }),
            _ => (pipeline, Step::random(random)),
        }
    }
}

pub struct Namespace {
    shape: Shape,
    worlds: Vec<World>,
}

fn name_of(index: usize) -> String {
    format!("pipeline-{index}")
}

impl Namespace {
    pub fn new(shape: Shape, relapse: Option<Relapse>) -> Self {
        let world = |upstreams: &&[usize]| {
            let trigger = match (shape, upstreams.is_empty()) {
                (Shape::ScheduledChain, _) => Trigger::Schedule,
                (_, true) => Trigger::OnChange,
                (_, false) => Trigger::After,
            };
            World::new(trigger, upstreams.iter().copied().map(name_of).collect(), relapse)
        };
        let mut namespace = Namespace { shape, worlds: shape.upstreams().iter().map(world).collect() };
        (0..namespace.worlds.len()).for_each(|index| namespace.tell_followers(index));
        namespace
    }

    pub fn take(&mut self, (chosen, step): Move) -> Verdict {
        for index in (0..self.worlds.len()).filter(|index| step.is_for_all() || *index == chosen) {
            self.worlds[index].take(step)?;
            self.tell_followers(index);
        }
        Ok(())
    }

    fn tell_followers(&mut self, index: usize) {
        let (before, after) = self.worlds.split_at_mut(index + 1);
        for (follower, upstreams) in after.iter_mut().zip(&self.shape.upstreams()[index + 1..]) {
            if upstreams.contains(&index) {
                follower.server.upstreams.note(name_of(index), &before[index]);
            }
        }
    }

    /// Everything gets hours to finish. A follower's rest counts only once its upstreams have had theirs.
    pub fn come_to_rest(&mut self) -> Verdict {
        self.worlds.iter_mut().try_for_each(World::calm_down)?;
        let (mut at_rest, mut verdict) = (0, Ok(()));
        for _ in 0..TICKS_TO_REST {
            TICK.into_iter().try_for_each(|step| self.take((0, step)))?;
            for world in &self.worlds[at_rest..] {
                verdict = outcome::check_at_rest(&world.server, &world.ledger);
                if verdict.is_err() {
                    break;
                }
                at_rest += 1;
            }
            if verdict.is_ok() {
                break;
            }
        }
        verdict
    }

    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.worlds.iter().for_each(|world| tally.add(world.ledger.tally));
        tally
    }
}
