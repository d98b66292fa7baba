/// Why audio was refused. The message names the cause; the caller knows the file or the stream.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AudioError {
    /// The bytes are damaged, or are not what they were declared to be.
    #[error("malformed audio: {0}")]
    Malformed(String),
    /// The audio may be sound, but its format, codec, rate or channel is not one that is read.
    #[error("unsupported audio: {0}")]
    Unsupported(String),
    /// The audio is past a stated limit.
    #[error("audio over the limit: {0}")]
    OverLimit(String),
    /// The bytes could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
