import { startServer } from '../support/server.js'
import { median, printHeading, printRatio, ROUNDS } from './report.js'

export const RUN_MS = 1500

export const atLeast = (bound) => ({ unit: 'msg/s', target: ['>=', bound] })

/**
 * Runs each workload on both servers in turn, after a round that warms them up, and prints the median ratio.
 * A workload's `load(port, server)` gives one figure. Its `server(kind)`, if any, gives options for `startServer`.
 */
export async function compareServers(heading, workloads, isWanted) {
  const wanted = workloads.filter(({ title }) => isWanted(title))
  if (wanted.length > 0) printHeading(heading, 'midge', 'nats-server')
  for (const { load, server: optionsFor, rounds = ROUNDS, ...row } of wanted) {
    const start = (kind) => startServer({ kind, ...optionsFor?.(kind) })
    const servers = [await start('midge'), await start('reference')]
    const run = (server) => load(server.port, server)
    const results = []
    for (let round = 0; round <= rounds; round++) results.push([await run(servers[0]), await run(servers[1])])
    await Promise.all(servers.map((server) => server.stop()))

    const medianOf = (pick) => median(results.slice(1).map(pick))
    printRatio({
      ...row,
      ours: medianOf(([ours]) => ours),
      theirs: medianOf(([, theirs]) => theirs),
      ratio: medianOf(([ours, theirs]) => ours / theirs),
    })
  }
}
