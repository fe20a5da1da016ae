#!/bin/bash
# Starts a driver or an executor from what Spark puts into their pods. It traces its commands, as the entry
# points of some images do, so that a secret on a command line would show in the log.
set -eux

# Short jobs are mostly the loading and optimising of classes. The archive of them holds for one order of the jars.
quick_start=(-XX:TieredStopAtLevel=1 -XX:+UseSerialGC "${CLASS_ARCHIVE:--XX:SharedArchiveFile=/opt/classes.jsa}" -Xlog:disable)
set +x
jars=$(LC_ALL=C; printf '%s:' /opt/spark/jars/*.jar)
set -x

role=$1
shift
if [ "$role" = driver ]; then
  export SPARK_SUBMIT_OPTS="${quick_start[*]}"
  exec tini -- /opt/spark/bin/spark-submit --deploy-mode=client --driver-class-path="${jars%:}" \
    --conf="spark.driver.bindAddress=$SPARK_DRIVER_BIND_ADDRESS" "$@"
fi

java_options=("${quick_start[@]}" "-Xmx$SPARK_EXECUTOR_MEMORY")
for number in $(compgen -v SPARK_JAVA_OPT_ | cut -d _ -f 4 | sort -n); do
  name=SPARK_JAVA_OPT_$number
  java_options+=("${!name}")
done
exec tini -- java "${java_options[@]}" -classpath "$jars${SPARK_CONF_DIR:-/opt/spark/conf}:$PWD" \
  org.apache.spark.scheduler.cluster.k8s.KubernetesExecutorBackend \
  --app-id "$SPARK_APPLICATION_ID" --executor-id "$SPARK_EXECUTOR_ID" --podName "$SPARK_EXECUTOR_POD_NAME" \
  --driver-url "$SPARK_DRIVER_URL" --hostname "$SPARK_EXECUTOR_POD_IP" \
  --cores "$SPARK_EXECUTOR_CORES" --resourceProfileId "$SPARK_RESOURCE_PROFILE_ID"
