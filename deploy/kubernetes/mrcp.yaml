# Telephone platforms call pods, not a virtual address: SIP, the control connection and RTP must all
# reach the same one. This name lists the ready pods, with SRV records for SIP. From outside the
# cluster, the pods' addresses must be routable. List the platforms in HEARKEN_MRCP_PEERS.
apiVersion: v1
kind: Service
metadata:
  name: hearken-mrcp
spec:
  clusterIP: None
  selector: {app: hearken}
  ports:
    - {name: sip, port: 8060, targetPort: sip, protocol: UDP}
    - {name: sip-tcp, port: 8060, targetPort: sip-tcp}
