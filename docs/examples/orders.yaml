# yaml-language-server: $schema=../stress.schema.json
# Two services read every order while the network misbehaves. It runs on any server.
version: 1
name: orders
producers:
  - { name: shop, count: 2, rate: 500, size: 256 }
consumers:
  - { name: billing, workers: 2, nak_share: 0.05 }
  - { name: audit, ack: all, batch: 200 }
phases:
  - name: calm
    duration: 1s
  - name: bad network
    duration: 4s
    faults:
      - { kind: cut, target: billing, every: 1s, for: 200ms }
      - { kind: delay, target: shop, latency: 50ms, at: 1s, for: 1s }
      - { kind: stall, target: audit, for: 800ms }
  - name: rush
    duration: 1s
    load: 3
gates:
  - errors==0
  - max<30s
