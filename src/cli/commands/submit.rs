//! Turns a SparkApplication into a local `spark-submit`, and sees it through.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::{env, fs, io};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use serde_json::Value;
use tokio::process::Command;
use tokio::signal::unix::{self, SignalKind};

use crate::cli::Error;
use crate::diagnostic::Fault;

/// Spark's own default logs every task, which buries the job's output.
const QUIET_LOGGING: &str = "\
rootLogger.level = warn
rootLogger.appenderRef.console.ref = console
appender.console.type = Console
appender.console.name = console
appender.console.target = SYSTEM_ERR
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %d{HH:mm:ss} %p %c{1}: %m%n%ex
logger.native.name = org.apache.hadoop.util.NativeCodeLoader
logger.native.level = error
";

const LOCAL_CONF: [&str; 4] = [
    "spark.ui.enabled=false",
    "spark.driver.host=127.0.0.1",
    "spark.driver.bindAddress=127.0.0.1",
    // The default of 200 makes every shuffle of a small job take seconds.
    "spark.sql.shuffle.partitions=8",
];

const DEPENDENCY_FLAGS: [(&str, &str); 7] = [
    ("jars", "--jars"),
    ("files", "--files"),
    ("pyFiles", "--py-files"),
    ("archives", "--archives"),
    ("packages", "--packages"),
    ("excludePackages", "--exclude-packages"),
    ("repositories", "--repositories"),
];

pub struct Signals([unix::Signal; 3]);

impl Signals {
    pub fn catch() -> io::Result<Self> {
        let [terminate, interrupt, hangup] =
            [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::hangup()].map(unix::signal);
        Ok(Signals([terminate?, interrupt?, hangup?]))
    }

    async fn next(&mut self) {
        let [terminate, interrupt, hangup] = &mut self.0;
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {}, _ = hangup.recv() => {} }
    }
}

pub struct Submission(Command);

impl Submission {
    pub fn termination_log(root: &Path) -> PathBuf {
        root.join("termination-log")
    }

    /// `root` stands in for `/opt/sparkpipe`.
    pub fn new(application: &Value, root: &Path) -> io::Result<Self> {
        let spec = &application["spec"];
        let program = env::var_os("SPARK_HOME")
            .map_or("spark-submit".into(), |home| Path::new(&home).join("bin/spark-submit"));
        let mut command = Command::new(program);
        command.env("SPARKPIPE_ROOT", root).env("SPARKPIPE_TERMINATION_LOG", Self::termination_log(root));
        command.env("SPARK_LOCAL_IP", "127.0.0.1").envs(pairs(&spec["driver"]["envVars"]));
        let variables = spec["driver"]["env"].as_array().into_iter().flatten();
        command
            .envs(variables.filter_map(|variable| variable["name"].as_str().zip(variable["value"].as_str())));

        command.args(["--master", "local[*]"]);
        let logging = root.join("log4j2.properties");
        if env::var_os("SPARK_CONF_DIR").is_none() {
            fs::write(&logging, QUIET_LOGGING)?;
            command.arg("--conf").arg(format!(
                "spark.driver.defaultJavaOptions=-Dlog4j2.configurationFile=\"{}\"",
                logging.display()
            ));
        }
        let spark_conf = pairs(&spec["sparkConf"]).map(|(key, value)| format!("{key}={value}"));
        let hadoop_conf =
            pairs(&spec["hadoopConf"]).map(|(key, value)| format!("spark.hadoop.{key}={value}"));
        for setting in LOCAL_CONF.map(str::to_owned).into_iter().chain(spark_conf).chain(hadoop_conf) {
            command.arg("--conf").arg(setting);
        }
        let driver = &spec["driver"];
        let (name, class) = (&application["metadata"]["name"], &spec["mainClass"]);
        let flags = [
            ("--name", name),
            ("--class", class),
            ("--driver-memory", &driver["memory"]),
            ("--driver-java-options", &driver["javaOptions"]),
        ];
        for (flag, value) in flags {
            command.args(value.as_str().into_iter().flat_map(|value| [flag, value]));
        }
        let locally = |file: &str| {
            file.replace("local:///opt/sparkpipe/", &format!("{}/", root.display())).replace("local://", "")
        };
        for (field, flag) in DEPENDENCY_FLAGS {
            let items: Vec<_> = texts(&spec["deps"][field]).map(locally).collect();
            if !items.is_empty() {
                command.args([flag, &items.join(",")]);
            }
        }
        command.args(spec["mainApplicationFile"].as_str().map(locally));
        // The kubelet would halve these.
        command.args(texts(&spec["arguments"]).map(|argument| argument.replace("$$", "$")));
        Ok(Submission(command))
    }

    /// Passes a signal on as SIGTERM, as a pod's driver would get it, and a second one as SIGKILL.
    pub async fn run(mut self, mut signals: Signals) -> Result<ExitStatus, Error> {
        // In a group of its own, so that Ctrl-C reaches only us and Spark's workers are not cut short.
        let spawned = self.0.stdin(std::process::Stdio::null()).process_group(0).kill_on_drop(true).spawn();
        let mut child = spawned.map_err(|error| {
            let remedy = "set SPARK_HOME or put spark-submit on PATH; `pip install pyspark` gives one, and it needs Java 17";
            Fault::new(format!("cannot start spark-submit: {}", error.kind()), remedy)
        })?;
        let pid = child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?));
        let mut is_first = true;
        loop {
            tokio::select! {
                status = child.wait() => return Ok(status?),
                () = signals.next() => {
                    // It may have ended this very moment, which the next round shows.
                    let _ = pid.map(|pid| if is_first { kill_process(pid, Signal::TERM) } else { kill_process_group(pid, Signal::KILL) });
                    is_first = false;
                }
            }
        }
    }
}

fn pairs(map: &Value) -> impl Iterator<Item = (&str, &str)> {
    map.as_object().into_iter().flatten().filter_map(|(key, value)| Some((key.as_str(), value.as_str()?)))
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}
