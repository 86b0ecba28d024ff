// The words of the header, which the screen and the plain snapshot share.
import type { Snapshot } from '../../client/monitor/snapshot.js'
import { plural } from '../../text/format.js'
import { serverLabel, shortBytes, shortCount, shortSpan } from '../../text/figures.js'
import { muted, strong, toned, type Line } from './line.js'
import { toneOf } from './theme.js'
import { cpuWords, productOf } from './views/servers.js'

/** Which server or cluster this is; the most important part first. */
export function identityParts({ servers }: Snapshot): Line[] {
  const online = servers.filter((server) => server.online)
  const [first] = online
  if (servers.length === 1) {
    const uptime: Line[] = first.uptime_ns === null ? [] : [[muted(`up ${shortSpan(first.uptime_ns)}`)]]
    return [[strong(serverLabel(first.name))], ...uptime, [muted(productOf(first))]]
  }
  const youngestNs = Math.min(...online.map((server) => server.uptime_ns ?? Infinity))
  const count = plural(servers.length, 'server')
  return [
    [strong([...new Set(servers.map((server) => server.cluster ?? server.name))].join(', '))],
    [online.length < servers.length ? toned('bad', `${online.length} of ${count}`) : muted(count)],
    ...(youngestNs === Infinity ? [] : [[muted(`up ${shortSpan(youngestNs)}`)]]),
    [muted([...new Set(online.map(productOf))].join(', '))],
  ]
}

export function loadParts({ totals }: Snapshot): Line[] {
  const { cpu_percent: cpu, memory_bytes: memory, connections, subscriptions, slow_consumers: slow } = totals
  const parts: (Line | false)[] = [
    cpu !== null && [muted('cpu '), strong(cpuWords(cpu), toneOf(cpu, 70, 90))],
    memory !== null && [muted('mem '), strong(shortBytes(memory))],
    connections !== null && [muted('conns '), strong(shortCount(connections))],
    subscriptions !== null && [muted('subs '), strong(shortCount(subscriptions))],
    slow !== null && [muted('slow consumers '), strong(shortCount(slow), slow > 0 ? 'bad' : undefined)],
  ]
  return parts.filter((part) => part !== false)
}

export function sourceWords({ source, account }: Snapshot): string {
  return { system: 'via $SYS', monitor: 'via HTTP', account: `account ${account} only` }[source]
}
