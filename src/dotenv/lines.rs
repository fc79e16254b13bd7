//! The three-way merge of lines, with git's diff algorithm and git's rule for conflicts.

use std::ops::Range;

use gix_imara_diff::{Algorithm, Diff, Hunk, InternedInput};

/// Consecutive lines of the ancestor, and what each side has in their place.
pub(super) struct Region {
    pub(super) base: Range<usize>,
    pub(super) ours: Range<usize>,
    pub(super) theirs: Range<usize>,
    pub(super) resolution: Resolution,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Resolution {
    /// Their side is unchanged, or has the same change.
    Ours,
    Theirs,
    Conflict,
}

/// Splits the three versions into regions. Changes that overlap or touch form one region.
pub(super) fn find_regions([base, ours, theirs]: [&[&[u8]]; 3]) -> Vec<Region> {
    let mut hunks = [ours, theirs].map(|side| find_hunks(base, side).into_iter().peekable());
    let mut regions = Vec::new();
    // The next line of the ancestor, and of each side.
    let (mut position, mut side_positions) = (0, [0; 2]);
    loop {
        let starts = hunks.iter_mut().filter_map(|side| Some(side.peek()?.before.start as usize));
        let next_change = starts.min();
        let start = next_change.unwrap_or(base.len());
        let [our_range, their_range] = side_positions.map(|at| at..at + start - position);
        let side_starts = [our_range.end, their_range.end];
        regions.push(Region {
            base: position..start,
            ours: our_range,
            theirs: their_range,
            resolution: Resolution::Ours,
        });
        if next_change.is_none() {
            return regions;
        }

        let mut end = start;
        let mut last_hunks: [Option<Hunk>; 2] = [None, None];
        while let Some((side, hunk)) = (0..2).find_map(|side| {
            Some((side, hunks[side].next_if(|hunk| hunk.before.start as usize <= end)?))
        }) {
            end = end.max(hunk.before.end as usize);
            last_hunks[side] = Some(hunk);
        }
        let [our_range, their_range] = [0, 1].map(|side| match &last_hunks[side] {
            Some(last) => {
                side_starts[side]..last.after.end as usize + end - last.before.end as usize
            }
            None => side_starts[side]..side_starts[side] + end - start,
        });
        let resolution = match last_hunks {
            [None, _] => Resolution::Theirs,
            [_, Some(_)] if ours[our_range.clone()] != theirs[their_range.clone()] => {
                Resolution::Conflict
            }
            _ => Resolution::Ours,
        };
        (position, side_positions) = (end, [our_range.end, their_range.end]);
        regions.push(Region { base: start..end, ours: our_range, theirs: their_range, resolution });
    }
}

fn find_hunks(before: &[&[u8]], after: &[&[u8]]) -> Vec<Hunk> {
    let mut input = InternedInput::default();
    input.update_before(before.iter().copied());
    input.update_after(after.iter().copied());
    let mut diff = Diff::compute(Algorithm::Myers, &input);
    diff.postprocess_no_heuristic(&input);
    diff.hunks().collect()
}
