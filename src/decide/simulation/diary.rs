//! What has really happened in one environment: which rows its runs have written, and on whose rows.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::timetable::{Window, cover, overlap};

#[derive(Clone, Default)]
pub struct Diary {
    /// It goes on when the pipeline is created again.
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub enum Entry {
    Ended(Ended),
    /// The operator has seen a new revision, or `incremental` for the first time.
    Revised,
    /// Of the schedule, or of what is owed.
    Edited,
    Recreated,
}

/// By the name of each upstream, how long its diary was.
pub type Bookmarks = BTreeMap<String, usize>;

#[derive(Clone, Debug, Default)]
pub struct Ended {
    /// The `run.time` of a success without values.
    pub success: Option<Timestamp>,
    /// The rows that it is for.
    pub window: Option<Window>,
    pub has_succeeded: Answer,
    pub has_failed: Answer,
    pub revision: Option<String>,
    /// How long its own diary was when it was admitted.
    pub admitted: usize,
    /// What the operator had seen of the upstreams then.
    pub seen: Bookmarks,
    /// What they had really written when it started.
    pub read: Bookmarks,
}

/// The operator cannot know, for example, how a run ended that was deleted in that moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub enum Answer {
    #[default]
    No,
    Perhaps,
    Yes,
}

impl Diary {
    /// The runs of the present pipeline that have some of `window`, oldest first.
    pub fn runs_on(&self, window: Window) -> impl DoubleEndedIterator<Item = &Ended> + Clone {
        let start = self.entries.iter().rposition(|entry| matches!(entry, Entry::Recreated)).unwrap_or(0);
        self.runs_since(start).filter(move |run| run.window.is_some_and(|own| overlap(own, window)))
    }

    pub fn runs_since(&self, bookmark: usize) -> impl DoubleEndedIterator<Item = &Ended> + Clone {
        self.entries[bookmark..]
            .iter()
            .filter_map(|entry| if let Entry::Ended(run) = entry { Some(run) } else { None })
    }

    pub fn has_since(&self, bookmark: usize, is_it: impl Fn(&Entry) -> bool) -> bool {
        self.entries[bookmark..].iter().any(is_it)
    }

    pub fn is_edited_since(&self, bookmark: usize) -> bool {
        self.has_since(bookmark, |entry| matches!(entry, Entry::Edited | Entry::Recreated))
    }

    /// Whether all rows of `window` are written, at least as surely as `sureness`.
    pub fn is_written(&self, window: Window, sureness: Answer) -> bool {
        cover(
            self.runs_on(window).filter(|run| run.has_succeeded >= sureness).filter_map(|run| run.window),
            window,
        )
    }

    pub fn may_have_failed(&self, window: Window) -> bool {
        self.runs_on(window).any(|run| run.has_failed > Answer::No)
    }

    /// Also those of a pipeline that is gone.
    pub fn successes(&self) -> impl Iterator<Item = Timestamp> {
        self.runs_since(0).filter_map(|run| run.success)
    }
}
