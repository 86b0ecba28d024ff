import { once } from 'node:events'
import { createServer } from 'node:net'

import { createStream, deleteStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { connectApi } from './jetstream-client.js'
import { startServer } from './server.js'
import { waitFor } from './wait.js'

const FORMING_LIMIT_MS = 120_000

async function freePorts(count) {
  const listeners = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'))
  await Promise.all(listeners.map((listener) => once(listener, 'listening')))
  const ports = listeners.map((listener) => listener.address().port)
  await Promise.all(listeners.map((listener) => once(listener.close(), 'close')))
  return ports
}

/** Three nats-servers on loopback, named n0 to n2, once a stream's three replicas are current on them. */
export async function startCluster({ sharedConfig = '' } = {}) {
  const routePorts = await freePorts(3)
  const routes = routePorts.map((port) => `"nats://127.0.0.1:${port}"`).join(', ')
  const start = (index, earlier = {}) => {
    const config = `server_name: n${index}\ncluster { name: trio, listen: "127.0.0.1:${routePorts[index]}", routes: [${routes}] }\n${sharedConfig}`
    return startServer({ kind: 'reference', config, port: earlier.port, storeDir: earlier.storeDir })
  }
  const nodes = await Promise.all([0, 1, 2].map((index) => start(index)))
  const api = await connectApi(
    nodes.map((node) => node.url),
    { timeoutMs: 2000 },
  )
  const formed = async () => {
    const placesReplicas = () => createStream(api, { name: 'FORMED', num_replicas: 3 }).catch(() => false)
    await waitFor(placesReplicas, 'the cluster to form', FORMING_LIMIT_MS)
    // Two nodes are enough to place it, so the third may not have joined yet.
    const allJoined = async () => {
      const info = await streamInfo(api, 'FORMED').catch(() => undefined)
      return info?.cluster?.replicas?.filter(({ current, offline }) => current && !offline).length === 2
    }
    await waitFor(allJoined, 'every node to join', FORMING_LIMIT_MS)
    await api.persist(() => deleteStream(api, 'FORMED'), FORMING_LIMIT_MS)
  }
  await formed()

  return {
    nodes,
    api,
    /** Every node's, with commas between. */
    url: nodes.map((node) => node.url).join(','),
    leaderOf: (stream) =>
      waitFor(
        async () => {
          const info = await streamInfo(api, stream).catch(() => undefined)
          return nodes[info?.cluster?.leader?.slice(1)]
        },
        `${stream} to have a leader`,
        FORMING_LIMIT_MS,
      ),
    /** Starts the nodes that were stopped, on their ports and data. */
    async heal() {
      for (const [index, node] of nodes.entries()) {
        if (node.child.exitCode !== null || node.child.signalCode !== null) nodes[index] = await start(index, node)
      }
      await formed()
    },
    async stop() {
      await api.nc.close()
      await Promise.all(nodes.map((node) => node.stop('SIGKILL')))
    },
  }
}
