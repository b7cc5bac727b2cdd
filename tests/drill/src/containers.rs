//! A Compose project of the drill's own, and what can be done to its containers.

use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{fs, process};

use tempfile::TempDir;

use crate::deployment::Kind;
use crate::network::Network;
use crate::{Result, output, pause, repository};

fn docker(args: &[&str]) -> Result<String> {
    output(Command::new("docker").args(args))
}

/// An image that is removed when this is dropped.
pub struct Image(String);

impl Image {
    pub fn build(binaries: Option<&Path>) -> Result<Self> {
        let tag = format!("redoubt-drill-{}", process::id());
        let mut package = Command::new(repository().join("deploy/package"));
        package.args(binaries.iter().flat_map(|folder| [Path::new("--binaries"), folder]));
        output(package.args(["--tag", &tag, "image"]))?;
        Ok(Self(tag))
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        _ = docker(&["image", "rm", &self.0]).inspect_err(|error| eprintln!("{error}"));
    }
}

/// A running project. It is removed, with its volumes, when this is dropped.
pub struct Containers {
    kind: Kind,
    project: String,
    image: String,
    /// Holds the file that is laid over the deployment's own.
    folder: TempDir,
    has_plugin: bool,
    pub network: Network,
}

impl Containers {
    pub fn up(kind: Kind, image: &Image) -> Result<Self> {
        let containers = Self {
            kind,
            project: format!("{}-{kind}", image.0),
            image: image.0.clone(),
            folder: TempDir::new()?,
            has_plugin: docker(&["compose", "version"]).is_ok(),
            network: Network {
                addresses: Default::default(),
                password: format!("{:x}", rand::random::<u128>()),
            },
        };
        // Nothing leaves the network, not even the lookup of a node that is down.
        let mut overlay = String::from("networks: {default: {internal: true}}\nservices:\n");
        let helper = (kind == Kind::Cluster).then_some(&"create");
        for name in kind.nodes().iter().chain(helper) {
            let container = containers.container(name);
            overlay += &format!("  {name}: {{container_name: {container}, dns: [127.0.0.1]}}\n");
        }
        fs::write(containers.folder.path().join("overlay.yaml"), overlay)?;
        containers.compose(&["up", "--detach"])?;
        containers.look_up()?;
        Ok(containers)
    }

    fn container(&self, name: &str) -> String {
        format!("{}-{name}", self.project)
    }

    fn compose(&self, args: &[&str]) -> Result<String> {
        let mut command = Command::new(if self.has_plugin { "docker" } else { "docker-compose" });
        command.args(self.has_plugin.then_some("compose")).args(["--project-name", &self.project]);
        command
            .arg("--file")
            .arg(repository().join(format!("deploy/compose/{}/compose.yaml", self.kind)));
        command.arg("--file").arg(self.folder.path().join("overlay.yaml"));
        command.env("REDOUBT_IMAGE", &self.image).env("REDISCLI_AUTH", &self.network.password);
        output(command.args(args))
    }

    fn each(&self, args: &[&str], names: &[&str]) -> Result<String> {
        output(
            Command::new("docker").args(args).args(names.iter().map(|name| self.container(name))),
        )
    }

    /// Learns the address of each running container.
    fn look_up(&self) -> Result {
        let format = "--format=at {{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}";
        let lines = self.each(&["inspect", format], self.kind.nodes())?;
        let found = self.kind.nodes().iter().zip(lines.lines()).filter_map(|(name, line)| {
            Some((name.to_string(), line.strip_prefix("at ")?.parse().ok()?))
        });
        *self.network.addresses.write().unwrap() = found.collect();
        Ok(())
    }

    /// Runs a command such as `docker kill` on these nodes.
    pub fn act(&self, verb: &str, names: &[&str]) -> Result {
        self.each(&[verb], names)?;
        self.look_up()
    }

    /// Drops every packet between a node and the others, or stops doing so. Clients still reach it.
    pub fn set_cut_off(&self, name: &str, is_cut_off: bool) -> Result {
        let pid = self.each(&["inspect", "--format={{.State.Pid}}"], &[name])?;
        let others = self.kind.nodes().iter().filter(|other| **other != name);
        let others = others.map(|other| Ok(self.network.address(other)?.to_string()));
        let others = others.collect::<Result<Vec<_>>>()?.join(",");
        for (chain, end) in [("INPUT", "--source"), ("OUTPUT", "--destination")] {
            let change = if is_cut_off { "--append" } else { "--delete" };
            let rule = ["iptables", change, chain, end, &others, "--jump", "DROP"];
            output(Command::new("nsenter").args(["--target", &pid, "--net"]).args(rule))?;
        }
        Ok(())
    }

    /// Kills a node, and starts it again on an empty volume.
    pub fn replace(&self, name: &str) -> Result {
        self.act("kill", &[name])?;
        self.each(&["rm"], &[name])?;
        docker(&["volume", "rm", &format!("{}_{name}", self.project)])?;
        self.compose(&["up", "--detach", "--no-deps", name])?;
        self.look_up()
    }

    /// Stops nodes, and starts them `interval` apart, each at an address that another of them had.
    pub fn swap_addresses(&self, names: &[&str], interval: Duration) -> Result {
        let (before, mut names) = (self.network.addresses.read().unwrap().clone(), names.to_vec());
        self.act("stop", &names)?;
        // Docker hands out the lowest free address.
        names.sort_by_key(|name| before.get(*name));
        names.rotate_left(1);
        for (index, name) in names.into_iter().enumerate() {
            pause(if index == 0 { Duration::ZERO } else { interval })?;
            self.act("start", &[name])?;
            if before.get(name) == Some(&self.network.address(name)?) {
                return Err(format!("Docker gave {name} its old address").into());
            }
        }
        Ok(())
    }

    /// Removes every container and the network, and makes them anew in another subnet.
    pub fn change_subnet(&self) -> Result {
        let format = "--format={{range .IPAM.Config}}{{.Subnet}}{{end}}";
        let subnet = docker(&["network", "inspect", format, &format!("{}_default", self.project)])?;
        self.act("stop", self.kind.nodes())?;
        self.compose(&["down"])?;
        let placeholder = format!("{}_old", self.project);
        docker(&["network", "create", "--internal", "--subnet", &subnet, &placeholder])?;
        let started = self.compose(&["up", "--detach"]);
        docker(&["network", "rm", &placeholder]).and(started)?;
        self.look_up()
    }

    pub fn logs(&self) -> Result<String> {
        self.compose(&["logs", "--no-color"])
    }
}

impl Drop for Containers {
    fn drop(&mut self) {
        // A paused container cannot be removed. This fails for each that is not paused.
        _ = self.each(&["unpause"], self.kind.nodes());
        let removed = self.compose(&["down", "--volumes", "--timeout", "0"]);
        _ = removed.inspect_err(|error| eprintln!("{error}"));
    }
}
