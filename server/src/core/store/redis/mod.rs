//! The shared store. Each namespace has a hash of profiles, and a sorted set of their names.

#[cfg(test)]
mod tests;

use std::path::Path;
use std::time::Duration;

use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Client, Cmd, FromRedisValue, IntoConnectionInfo, RedisResult,
    TlsCertificates, cmd,
};

use super::{Backend, Speaker, failure};
use crate::{Config, Error};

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

pub(super) struct Redis {
    client: Client,
    /// Absent until it is needed, and after any command on it has failed.
    connection: Mutex<Option<MultiplexedConnection>>,
    connecting: tokio::sync::Mutex<()>,
}

/// Gives up the connection on drop, which is also how a caller's timeout shows.
struct Doubt<'a>(&'a Redis);

impl Drop for Doubt<'_> {
    fn drop(&mut self) {
        self.0.connection.lock().take();
    }
}

impl Redis {
    /// Errors leave the URL out, since it may hold a password.
    pub fn new(url: &str, config: &Config) -> Result<Self, Error> {
        let mut info = url.into_connection_info().map_err(|error| {
            Error::invalid(format!(
                "the store's URL: {error}; give a password with /, #, ? or % in it \
                 as --store-password"
            ))
        })?;
        if let Some(password) = config.store_password.as_ref().filter(|it| !it.is_empty()) {
            let settings = info.redis_settings().clone().set_password(password);
            info = info.set_redis_settings(settings);
        }
        // The Redis client takes the process's provider, and panics if several are linked and none is set.
        #[allow(deprecated, reason = "ring has no post-quantum exchange, but needs no cmake")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = match &config.store_ca {
            Some(path) => {
                let unusable = |error: String| Error::invalid(error).context(path.display());
                let pem = std::fs::read(path).map_err(|error| unusable(error.to_string()))?;
                let trusted = TlsCertificates { client_tls: None, root_cert: Some(pem) };
                Client::build_with_tls(info, trusted)
                    .map_err(|error| unusable(error.to_string()))?
            }
            None => Client::open(info).map_err(Error::invalid)?,
        };
        Ok(Self { client, connection: Mutex::default(), connecting: Default::default() })
    }

    async fn connect(&self) -> RedisResult<MultiplexedConnection> {
        let _turn = self.connecting.lock().await;
        if let Some(connection) = self.connection.lock().clone() {
            return Ok(connection);
        }
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        let connection = self.client.get_multiplexed_async_connection_with_config(&config).await?;
        Ok(self.connection.lock().insert(connection).clone())
    }

    /// Any failure may be the connection's own: it has gone silent, or leads to a primary that is
    /// now a replica, or to a user who has lost their rights. So the next command makes a new one.
    async fn query<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        let connect = tokio::time::timeout(TIMEOUT, self.connect());
        let mut connection = connect.await.map_err(std::io::Error::from)??;
        let doubt = Doubt(self);
        let value = command.query_async(&mut connection).await?;
        std::mem::forget(doubt);
        Ok(value)
    }

    /// A write is tried again only if Redis refused it, since otherwise it may have been applied.
    async fn write<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        match self.query(command).await {
            Err(error) if error.code().is_some() => self.query(command).await.map_err(failure),
            result => result.map_err(failure),
        }
    }

    /// The first command after Redis has come back only finds that the connection is dead.
    async fn read<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        match self.query(command).await {
            Err(error) if !error.is_timeout() => self.query(command).await.map_err(failure),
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

    async fn back_up(&self, _: &Path) -> Result<(), Error> {
        Err(Error::invalid("Redis makes its own backups: use `redis-cli --rdb FILE`"))
    }
}
