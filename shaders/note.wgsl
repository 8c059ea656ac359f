// Ends an iteration: notes its scalars, and pauses all later kernels if the test on them holds.
// `noted` and `judge` are generated.
struct Trial {
    // The place of a measure in the journal, or -1 for the one that is known.
    places: array<f32, 2>,
    known: array<f32, 2>,
    terms: array<f32, TERMS>,
}

struct Note {
    scalars: array<f32, NOTED>,
    measure: f32,
}

struct Journal {
    count: f32,
    notes: array<Note>,
}

@group(0) @binding(0) var<storage, read_write> pause: u32;
@group(0) @binding(1) var<storage, read_write> journal: Journal;
@group(0) @binding(2) var<storage, read> trials: array<Trial>;

fn recall(step: u32, which: u32) -> f32 {
    let place = trials[step].places[which];
    return select(trials[step].known[which], journal.notes[u32(max(place, 0.0))].measure, place >= 0.0);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    let sum = open_total(thread);
    if thread != 0u || pause != 0u {
        return;
    }
    let step = u32(journal.count);
    let scalars = noted(sum);
    let verdict = judge(scalars, vec2f(recall(step, 0u), recall(step, 1u)), trials[step].terms);
    journal.notes[step] = Note(scalars, verdict.x);
    journal.count += 1.0;
    pause = u32(verdict.y > 0.0);
}
