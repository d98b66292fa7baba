//! A client for Hearken's gRPC API.
//!
//! ```
//! use hearken_client::v1::{AudioFormat, Encoding, Event, Grammar, RecognitionConfig};
//! use hearken_client::{Client, Target};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let mut config = hearken_server::Config::default();
//! # config.grpc = "127.0.0.1:0".parse()?;
//! # let server = hearken_server::Server::bind(config).await?;
//! # let address = server.addresses().grpc;
//! # tokio::spawn(server.run(std::future::pending()));
//! let client = Client::connect(&Target::new(format!("http://{address}"))).await?;
//! let config = RecognitionConfig {
//!     format: Some(AudioFormat::mono(Encoding::Pcm16, 16_000)),
//!     grammar: Some(Grammar::phrases(["yes", "no"])),
//!     ..Default::default()
//! };
//! let (sender, mut events) = client.stream(config).await?;
//! // Send from one task and read in another. Dropping the sender ends the audio.
//! tokio::spawn(async move { sender.audio(vec![0; 3200]).await });
//! while let Some(event) = events.next().await? {
//!     if let Event::Final(utterance) = event {
//!         println!("{}", utterance.text);
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod client;
mod error;
mod flags;
mod recording;
mod resume;
mod stream;
mod trust;

pub use client::{Client, Target};
pub use error::Error;
#[doc(hidden)]
pub use flags::AccessFlags;
pub use hearken_proto::v1;
pub use recording::Recording;
pub use stream::{Events, Sender};
pub use tonic::Code;
