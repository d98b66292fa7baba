//! `hearken profile`, and the flags that say where profiles are.

use std::fs;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Subcommand;
use hearken_client::v1::ProfileInfo;
use hearken_client::{AccessFlags, Client};
use hearken_recognizer::Recognizer;
use hearken_server::{Config, Profiles};

const PAGE: usize = 1000;

// A doc comment here would replace the subcommand's own.
#[derive(clap::Args)]
#[command(next_help_heading = "Where the profiles are")]
pub struct PlaceFlags {
    /// A store to open, as for `hearken serve`: a file, or a redis:// URL
    #[arg(long, global = true, env = "HEARKEN_STORE", hide_env_values = true)]
    store: Option<String>,
    /// Redis's password, which needs no escaping here, unlike in the URL
    #[arg(long, global = true, env = "HEARKEN_STORE_PASSWORD", value_name = "PASSWORD")]
    #[arg(hide_env_values = true)]
    store_password: Option<String>,
    /// Certificates to trust for rediss:// instead of the system's, in PEM
    #[arg(long, global = true, env = "HEARKEN_STORE_CA", value_name = "FILE")]
    store_ca: Option<PathBuf>,
    /// In that store, the profiles of the API key with this name
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "server")]
    namespace: Option<String>,
    /// For that store, a model file to use instead of the bundled one
    #[arg(long, global = true, env = "HEARKEN_MODEL", value_name = "FILE")]
    model: Option<PathBuf>,
    /// Call this server instead of opening a store
    #[arg(long, global = true, value_name = "URL")]
    server: Option<String>,
    #[command(flatten)]
    access: AccessFlags,
}

pub enum Place {
    Store(Profiles),
    Server(Client),
}

impl PlaceFlags {
    pub async fn open(&self) -> Result<Place> {
        self.open_for(false).await
    }

    async fn open_for(&self, reading: bool) -> Result<Place> {
        let Some(server) = &self.server else {
            let recognizer =
                self.model.as_ref().map_or_else(Recognizer::bundled, Recognizer::load)?;
            let mut config = Config::default();
            (config.store, config.store_ca) = (self.store.clone(), self.store_ca.clone());
            config.store_password.clone_from(&self.store_password);
            let open = if reading { Profiles::read_only } else { Profiles::from_config };
            let profiles = open(&config, recognizer)?;
            return Ok(Place::Store(
                profiles.in_namespace(self.namespace.as_deref().unwrap_or("")),
            ));
        };
        Ok(Place::Server(Client::connect(&self.access.target(server)).await?))
    }
}

/// List, export, import, delete and back up speakers' profiles
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    place: PlaceFlags,
}

#[derive(Subcommand)]
enum Action {
    /// Print a line for each profile
    List {
        /// Print JSON objects
        #[arg(long)]
        json: bool,
    },
    /// Write a speaker's profile to a file
    Export {
        /// Whose profile
        speaker: String,
        /// The file to write
        file: PathBuf,
    },
    /// Store an exported profile as a speaker's
    Import {
        /// Whose it becomes
        speaker: String,
        /// A file from `hearken profile export`
        file: PathBuf,
        /// Overwrite the profile that the speaker has
        #[arg(long)]
        replace: bool,
    },
    /// Remove a speaker's profile
    Delete {
        /// Whose profile
        speaker: String,
    },
    /// Copy a whole file store, even while a server writes to it
    Backup {
        /// The new file. To restore it, move it into the store's place
        file: PathBuf,
    },
}

#[tokio::main(flavor = "current_thread")]
pub async fn run(args: &Args) -> Result<ExitCode> {
    // Opening a store creates it, which would pass a mistyped path off as an empty store.
    if let (Some(store), None) = (&args.place.store, &args.place.server)
        && !store.contains("://")
        && !matches!(args.action, Action::Import { .. })
    {
        anyhow::ensure!(fs::exists(store)?, "there is no store {store}");
    }
    let writes = matches!(args.action, Action::Import { .. } | Action::Delete { .. });
    let place = args.place.open_for(!writes).await?;
    match &args.action {
        Action::List { json } => {
            for info in list(&place).await? {
                let line = if *json { serde_json::to_string(&info)? } else { summary(&info) };
                writeln!(stdout(), "{line}")?;
            }
        }
        Action::Export { speaker, file } => {
            let bytes = match place {
                Place::Store(profiles) => profiles.export(speaker).await?,
                Place::Server(client) => client.export_profile(speaker).await?.into(),
            };
            fs::write(file, bytes).with_context(|| format!("cannot write {}", file.display()))?;
        }
        Action::Import { speaker, file, replace } => {
            let import = async {
                let bytes = fs::read(file)?;
                anyhow::Ok(match place {
                    Place::Store(profiles) => profiles.import(speaker, bytes, *replace).await?,
                    Place::Server(client) => {
                        client.import_profile(speaker, bytes, *replace).await?
                    }
                })
            };
            let info = import.await.with_context(|| format!("cannot import {}", file.display()))?;
            writeln!(stdout(), "{}", summary(&info))?;
        }
        Action::Delete { speaker } => match place {
            Place::Store(profiles) => profiles.delete(speaker).await?,
            Place::Server(client) => client.delete_profile(speaker).await?,
        },
        Action::Backup { file } => match place {
            Place::Store(profiles) => profiles.back_up(file).await?,
            Place::Server(_) => {
                anyhow::bail!("a backup is made from the store's file: use --store")
            }
        },
    }
    Ok(ExitCode::SUCCESS)
}

async fn list(place: &Place) -> Result<Vec<ProfileInfo>> {
    let profiles = match place {
        Place::Store(profiles) => profiles,
        Place::Server(client) => return Ok(client.list_profiles().await?),
    };
    let (mut all, mut next) = (Vec::new(), Some(String::new()));
    while let Some(after) = next {
        let page;
        (page, next) = profiles.list(&after, PAGE).await?;
        all.extend(page);
    }
    Ok(all)
}

/// One line. The name is quoted and escaped, since it may hold anything.
pub fn summary(info: &ProfileInfo) -> String {
    let ProfileInfo { speaker, utterances, seconds, size_bytes, problem } = info;
    if !problem.is_empty() {
        return format!("{speaker:?}: {size_bytes} bytes, not usable: {problem}");
    }
    let plural = if *utterances == 1 { "" } else { "s" };
    format!(
        "{speaker:?}: {utterances} utterance{plural}, {seconds:.1} s of speech, {size_bytes} bytes"
    )
}
