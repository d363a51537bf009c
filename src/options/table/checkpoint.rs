//! Checkpoints.

use crate::options::spec::Text;

topic! {
    checkpoint: CheckpointSettings, "Checkpoints";

    /// The file that holds the solver's state; empty for none. See `checkpoints.md`.
    checkpoint_file: Text = Text::Borrowed("");
    /// The iterations between two writes; 0 writes nothing.
    checkpoint_interval: usize = 10, in "[0,inf)";
    /// Whether the solve goes on from that file. `auto` does so if the file exists.
    checkpoint_resume: CheckpointResume = CheckpointResume::No;
}

choices! {
    CheckpointResume { No = "no", Yes = "yes", Auto = "auto" };
}
