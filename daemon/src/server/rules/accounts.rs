//! Users and groups: who a peer is, and who may write to a stream.

use std::collections::HashSet;

use nix::unistd::{Group, User};

/// Who is at the other end of a socket, as the kernel tells it.
#[derive(Clone, Debug)]
pub struct Credentials {
    pub user: u32,
    pub group: u32,
    /// Its other groups. A datagram does not tell them.
    pub other_groups: Option<Vec<u32>>,
}

impl Credentials {
    /// Whether it may reload, rotate, delete and read stats.
    pub fn is_operator(&self) -> bool {
        self.user == 0 || self.user == rustix::process::geteuid().as_raw()
    }
}

/// The id of a user, given by name or number.
pub fn user_id(name: &str) -> Result<u32, String> {
    let found = User::from_name(name).ok().flatten().map(|user| user.uid.as_raw());
    found.or(name.parse().ok()).ok_or_else(|| format!("there is no user {name:?}"))
}

/// The id of a group, given by name or number.
pub fn group_id(name: &str) -> Result<u32, String> {
    let found = Group::from_name(name).ok().flatten().map(|group| group.gid.as_raw());
    found.or(name.parse().ok()).ok_or_else(|| format!("there is no group {name:?}"))
}

/// The users and groups that may write to a stream.
#[derive(Debug, Default)]
pub struct AllowList {
    users: HashSet<u32>,
    groups: HashSet<u32>,
    /// The groups' members when the config was read.
    members: HashSet<u32>,
}

impl AllowList {
    pub fn add_user(&mut self, name: &str) -> Result<(), String> {
        self.users.insert(user_id(name)?);
        Ok(())
    }

    pub fn add_group(&mut self, name: &str) -> Result<(), String> {
        let id = group_id(name)?;
        self.groups.insert(id);
        let members =
            Group::from_gid(id.into()).ok().flatten().into_iter().flat_map(|group| group.mem);
        self.members.extend(members.filter_map(|member| user_id(&member).ok()));
        Ok(())
    }

    pub fn include(&self, peer: &Credentials) -> bool {
        let by_other_group = match &peer.other_groups {
            Some(groups) => groups.iter().any(|group| self.groups.contains(group)),
            None => self.members.contains(&peer.user),
        };
        self.users.contains(&peer.user) || self.groups.contains(&peer.group) || by_other_group
    }
}
