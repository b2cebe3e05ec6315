# Run a study on Kubernetes, with KubeRay 1.5.1 or later: kubectl apply -f scripts/kuberay.yaml
# This file has not been run on a cluster. See docs/clusters.md.
#
# It needs a volume claim named qdot that holds the study, and an image built in a checkout from
#   FROM python:3.11
#   COPY . /qdot
#   RUN pip install --constraint /qdot/constraints.txt /qdot "ray[default]"
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: qdot
spec:
  # A second attempt takes up the first one's checkpoint.
  entrypoint: >-
    sh -c 'if [ -f /data/run/run.json ];
    then exec qdot resume /data/run --ray auto;
    else exec qdot run /data/study.toml --out /data/run --ray auto; fi'
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # its cores are the driver's
        disable-usage-stats: "true"
      template:
        spec:
          containers:
            - name: head
              image: &image qdot:0.1.0 # where you pushed it
              resources:
                requests: &head {cpu: "2", memory: 8Gi}
                limits: *head
              volumeMounts:
                - {name: data, mountPath: /data} # only the head needs it
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: qdot}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 0
        maxReplicas: 64
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  requests: &worker {cpu: "8", memory: 8Gi}
                  limits: *worker
