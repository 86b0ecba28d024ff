import { Failure } from '../../failure.js'
import type { ClusterInfo } from '../../protocol/api/stream.js'
import type { Jsz, MetaCluster } from '../../protocol/monitor.js'
import type { Group } from '../jetstream/placement.js'
import type { MonitorSource } from './source.js'
import { systemOnly } from './system-requests.js'

/** The group that runs a cluster's JetStream, as its leader sees it. Undefined while it has none. */
export async function readMeta(source: MonitorSource, domain: string | undefined): Promise<MetaCluster | undefined> {
  if (source.kind === 'account') throw systemOnly("see a cluster's leader", { hasMonitor: true })
  const members = (await source.servers()).filter(
    (server) => server.jetstream?.meta && (!domain || server.domain === domain),
  )
  if (members.length === 0) throw new Failure('JetStream is not clustered here', { code: 'not_clustered' })
  const leaders = members.filter(({ name, jetstream }) => jetstream?.meta?.leader === name)
  if (new Set(leaders.map((server) => server.domain)).size > 1) {
    throw new Failure(`${leaders.length} JetStream domains answer`, {
      code: 'ambiguous',
      nextStep: 'Choose one with --js-domain.',
    })
  }
  const named = members.find(({ jetstream }) => jetstream?.meta?.leader)?.jetstream?.meta?.leader
  if (leaders.length === 0 && named && source.kind === 'monitor') {
    throw new Failure(`Only the leader, ${named}, knows its peers`, {
      code: 'not_found',
      nextStep: "Give every server's --monitor.",
    })
  }
  // During an election two may claim it, and a former leader lists no peers.
  const meta = leaders.length === 1 ? (await source.ask<Jsz<never>>(leaders[0], 'jsz', {})).meta_cluster : undefined
  return meta?.leader === leaders[0]?.name ? meta : undefined
}

export async function metaGroup(
  source: MonitorSource,
  domain: string | undefined,
): Promise<Group & { cluster: MetaCluster }> {
  const inspect = (): Promise<ClusterInfo | undefined> => readMeta(source, domain)
  const cluster = await readMeta(source, domain)
  if (cluster)
    return { name: cluster.name ?? '', what: 'The cluster', cluster, operation: (verb) => `META.${verb}`, inspect }
  const nextStep = 'More than half of its servers must run. If they do, try again in a few seconds.'
  throw new Failure("The cluster's JetStream has no leader", { code: 'no_leader', nextStep })
}
