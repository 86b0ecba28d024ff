import type { ClusterInfo } from '../../protocol/api/stream.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import { plural } from '../../text/format.js'
import { type Cell, cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'

/** A server outside a cluster also names itself as the leader, which tells nobody anything. */
const isClustered = (cluster: ClusterInfo | undefined): cluster is ClusterInfo =>
  Boolean(cluster?.name || cluster?.replicas?.length)

export function clusterSection(cluster: ClusterInfo | undefined): InfoSection {
  if (!isClustered(cluster)) return { rows: [] }
  const replicas = (cluster.replicas ?? []).map(({ name, current, offline, active, lag }): [string, Cell] => {
    const facts = [
      name,
      offline ? 'offline' : current ? 'current' : 'behind',
      active > 0 ? `seen ${formatDuration(nsToMs(active))} ago` : 'not seen',
      lag && `${plural(lag, 'operation')} behind`,
    ]
    return ['Replica', cell.toned(facts.filter(Boolean).join(', '), offline ? 'bad' : current ? undefined : 'warning')]
  })
  return {
    title: 'Cluster Information',
    rows: [['Name', cluster.name], ['Leader', cluster.leader || cell.toned('none', 'bad')], ...replicas],
  }
}

/** `n1*, n2, n3!`: a star for the leader, and `!` for a replica that is offline or behind. */
export function replicasCell(cluster: ClusterInfo | undefined): Cell {
  if (!isClustered(cluster)) return ''
  const followers = (cluster.replicas ?? []).map(({ name, current, offline }) =>
    offline || !current ? `${name}!` : name,
  )
  const names = [...(cluster.leader ? [`${cluster.leader}*`] : []), ...followers].sort()
  return cell.toned(
    names.join(', '),
    !cluster.leader ? 'bad' : followers.some((name) => name.endsWith('!')) ? 'warning' : undefined,
  )
}

/** How many of these groups each server leads. */
export function renderLeaders(out: Output, clusters: (ClusterInfo | undefined)[]): string {
  const rows = new Map<string, [server: string, cluster: string, count: number]>()
  for (const { leader, name = '' } of clusters.filter(isClustered)) {
    if (leader) rows.set(leader, [leader, name, (rows.get(leader)?.[2] ?? 0) + 1])
  }
  const spec = { title: 'Leaders', columns: ['Server', 'Cluster', 'Leads'], empty: 'The server is not in a cluster' }
  return renderTable(out, { ...spec, rows: [...rows.values()].sort() })
}

/** A list must not look complete when servers failed to answer. */
export function warnOfMissing(out: Output, kind: string, missing: string[]): void {
  for (const warning of missingWarnings(kind, missing)) out.warn(warning)
}

export function missingWarnings(kind: string, missing: string[]): string[] {
  return missing.length > 0 ? [`No answer about ${plural(missing.length, kind)}: ${missing.join(', ')}`] : []
}

export function printCluster(out: Output, facts: object, cluster: ClusterInfo, title: string): void {
  out.result({ ...facts, ...cluster }, () => renderInfo(out, [clusterSection(cluster)], title))
}

export function printElection(
  out: Output,
  before: ClusterInfo | undefined,
  now: ClusterInfo,
  preferred?: string,
): void {
  printCluster(
    out,
    { previous_leader: before?.leader },
    now,
    `${before?.leader} stepped down, and ${now.leader} was elected`,
  )
  if (preferred && preferred !== now.leader) out.warn(`${preferred} was preferred, but did not win`)
}
