# The gate on eight pods. The volume must be ReadWriteMany, and hold the static
# diffharness binary of a release and the pool's artifact, Pool.json.
# Once the job has ended, the verdict is that of:
#
#   ./diffharness merge shard-*.report
apiVersion: batch/v1
kind: Job
metadata:
  name: diffharness-gate
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  backoffLimit: 8
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: gate
          image: debian:stable-slim
          workingDir: /gate
          command: [sh, -c]
          # Kubernetes counts from 0, and --shard from 1. A finding is a result, not a reason to retry.
          args:
            - |
              shard=`expr "$JOB_COMPLETION_INDEX" + 1`
              ./diffharness gate --contracts Pool.json --steps 8000000 --shard "$shard/8" --json > "shard-$shard.report"
              test $? -le 1
          resources:
            requests: { cpu: "2", memory: 512Mi }
            limits: { cpu: "2", memory: 1Gi }
          volumeMounts:
            - { name: gate, mountPath: /gate }
      volumes:
        - name: gate
          persistentVolumeClaim: { claimName: diffharness }
