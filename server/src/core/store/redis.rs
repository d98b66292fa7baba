//! The shared store. Each namespace has a hash of profiles, and a sorted set of their names.

use std::time::Duration;

use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Cmd, FromRedisValue, cmd};

use super::{Backend, Speaker, failure};
use crate::Error;

const TIMEOUT: Duration = Duration::from_secs(2);

/// The arguments are the name, the old bytes (empty for none) and the new ones.
const SWAP: &str = "
    if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
    redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
    redis.call('ZADD', KEYS[2], 0, ARGV[1])
    return 1";
const REMOVE: &str = "
    redis.call('ZREM', KEYS[2], ARGV[1])
    return redis.call('HDEL', KEYS[1], ARGV[1])";

pub(super) struct Redis(ConnectionManager);

impl Redis {
    /// Errors leave the URL out, since it may hold a password.
    pub fn new(url: &str) -> Result<Self, Error> {
        let config = ConnectionManagerConfig::new()
            .set_number_of_retries(0)
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        redis::Client::open(url)
            .and_then(|client| ConnectionManager::new_lazy_with_config(client, config))
            .map(Self)
            .map_err(|error| Error::invalid(error).context("the store's URL"))
    }

    async fn write<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        command.query_async(&mut self.0.clone()).await.map_err(failure)
    }

    /// The first command after Redis has come back only finds that the connection is dead, so a
    /// read is tried twice. A write is not, since the first may have been applied.
    async fn read<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        match command.query_async(&mut self.0.clone()).await {
            Err(error) if !error.is_timeout() => self.write(command).await,
            result => result.map_err(failure),
        }
    }
}

fn keys(namespace: &str) -> [String; 2] {
    ["profiles", "names"].map(|kind| format!("hearken:v1:{kind}:{{:{namespace}}}"))
}

fn script(source: &str, speaker: &Speaker) -> Cmd {
    let mut command = cmd("EVAL");
    command.arg(source).arg(2).arg(&keys(&speaker.namespace)).arg(&*speaker.name);
    command
}

#[tonic::async_trait]
impl Backend for Redis {
    async fn get(&self, speaker: &Speaker) -> Result<Option<Vec<u8>>, Error> {
        let [profiles, _] = keys(&speaker.namespace);
        self.read(cmd("HGET").arg(profiles).arg(&*speaker.name)).await
    }

    async fn swap(
        &self,
        speaker: &Speaker,
        old: Option<Vec<u8>>,
        new: Vec<u8>,
    ) -> Result<bool, Error> {
        self.write(script(SWAP, speaker).arg(old.unwrap_or_default()).arg(new)).await
    }

    async fn remove(&self, speaker: &Speaker) -> Result<bool, Error> {
        self.read::<()>(&cmd("PING")).await?;
        self.write(&script(REMOVE, speaker)).await
    }

    async fn names(
        &self,
        namespace: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<String>, Error> {
        let [_, names] = keys(namespace);
        let mut command = cmd("ZRANGEBYLEX");
        command.arg(names).arg(format!("({after}")).arg("+").arg("LIMIT").arg(0).arg(limit);
        self.read(&command).await
    }
}
