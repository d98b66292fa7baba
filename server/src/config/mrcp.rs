//! MRCP's settings, read from their text.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use ipnet::IpNet;
use url::Url;

use super::Config;
use crate::Error;

impl Config {
    pub(super) fn check_mrcp(&self) -> Result<(), Error> {
        self.mrcp_rtp_ports().and(self.mrcp_grammar_urls())?;
        match self.mrcp {
            Some(address) if self.mrcp_peers()?.is_empty() && !address.ip().is_loopback() => {
                Err(Error::invalid(format!(
                    "MRCP cannot carry API keys, so {address} would be open to anyone; \
                     keep it on loopback, or list who may call with --mrcp-peer"
                )))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn mrcp_peers(&self) -> Result<Vec<IpNet>, Error> {
        let network = |text: &str| {
            text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
                Error::invalid(format!(
                    "an MRCP peer is like 10.0.0.7 or 10.0.0.0/24, not {text:?}"
                ))
            })
        };
        listed(&self.mrcp_peers).map(network).collect()
    }

    pub(crate) fn mrcp_rtp_ports(&self) -> Result<RangeInclusive<u16>, Error> {
        let text = &self.mrcp_rtp_ports;
        let ends = text.split_once('-').and_then(|(first, last)| {
            Some(
                first.trim().parse::<u16>().ok().filter(|&port| port > 0)?
                    ..=last.trim().parse().ok()?,
            )
        });
        ends.filter(|range| range.clone().any(|port| port % 2 == 0)).ok_or_else(|| {
            Error::invalid(format!(
                "mrcp_rtp_ports is like 40000-40999, with an even port, not {text:?}"
            ))
        })
    }

    pub(crate) fn mrcp_grammar_urls(&self) -> Result<Vec<Url>, Error> {
        let is_prefix = |url: &Url| {
            ["http", "https"].contains(&url.scheme())
                && !url.authority().contains('@')
                && url.query().or(url.fragment()).is_none()
        };
        // The text is left out, since it may hold a password.
        let problem = "an MRCP grammar URL is like https://menus.example.com/grammars/, with no user or query";
        let prefix =
            |text| Url::parse(text).ok().filter(is_prefix).ok_or_else(|| Error::invalid(problem));
        listed(&self.mrcp_grammar_urls).map(prefix).collect()
    }
}

/// A variable that is set and empty lists nothing.
fn listed(list: &[String]) -> impl Iterator<Item = &str> {
    list.iter().map(|text| text.trim()).filter(|text| !text.is_empty())
}
