import { Failure, messageOf } from '../../failure.js'
import type { MonitorSource, ServerReading } from './source.js'

export interface ServerFilter {
  /** A server's name or id. */
  name?: string
  host?: string
  /** Matches either of the two. */
  nameOrHost?: string
  cluster?: string
  tags?: string[]
}

/** The servers that meet every part of the filter. A text matches those that it names in full, or else in part. */
export function chooseServers(servers: ServerReading[], filter: ServerFilter): ServerReading[] {
  const wishes: [wanted: string | undefined, textsOf: (server: ServerReading) => string[]][] = [
    [filter.name, ({ name }) => [name]],
    [filter.host, ({ host }) => [host]],
    [filter.nameOrHost, ({ name, host }) => [name, host]],
    [filter.cluster, ({ cluster = '' }) => [cluster]],
  ]
  let chosen = servers.filter(({ tags = [] }) =>
    (filter.tags ?? []).every((wanted) => tags.some((tag) => tag.toLowerCase() === wanted.toLowerCase())),
  )
  for (const [wanted, textsOf] of wishes) {
    if (!wanted) continue
    const isExact = (server: ServerReading): boolean => server.id === wanted || textsOf(server).includes(wanted)
    const isNear = (server: ServerReading): boolean => textsOf(server).some((text) => text.includes(wanted))
    chosen = chosen.filter(servers.some(isExact) ? isExact : isNear)
  }
  if (chosen.length === 0) throw noSuchServer('No server that answers matches the filter', servers)
  return chosen
}

/** The one server with exactly this name or id. */
export function findServer(servers: ServerReading[], wanted: string): ServerReading {
  const found = servers.filter(({ id, name }) => id === wanted || name === wanted)
  if (found.length === 0) throw noSuchServer(`No server named "${wanted}" answers`, servers)
  if (found.length === 1) return found[0]
  const nextStep = `Give an id: ${found.map(({ id }) => id).join(', ')}.`
  throw new Failure(`${found.length} servers are named "${wanted}"`, { code: 'ambiguous', nextStep })
}

/** A source that sees one server. */
export function onlyServer(source: MonitorSource, wanted: string): MonitorSource {
  return {
    kind: source.kind,
    servers: async () => [findServer(await source.servers(), wanted)],
    ask: source.ask.bind(source),
    varz: source.varz?.bind(source),
    connz: source.connz.bind(source),
    streams: source.streams.bind(source),
  }
}

function noSuchServer(message: string, servers: ServerReading[]): Failure {
  const nextStep = `These answer: ${servers.map(({ name }) => name).join(', ')}.`
  return new Failure(message, { code: 'not_found', nextStep })
}

export interface Survey<Data> {
  answers: { server: ServerReading; data: Data }[]
  /** A line for each server that gave none. */
  problems: string[]
}

/** Asks each server, and fails only if none answers. */
export async function survey<Data>(
  servers: ServerReading[],
  ask: (server: ServerReading) => Promise<Data>,
): Promise<Survey<Data>> {
  const results = await Promise.allSettled(servers.map(ask))
  const found: Survey<Data> = { answers: [], problems: [] }
  for (const [index, result] of results.entries()) {
    if (result.status === 'fulfilled') found.answers.push({ server: servers[index], data: result.value })
    else found.problems.push(`${servers[index].name} gave no answer: ${messageOf(result.reason)}`)
  }
  if (found.answers.length === 0 && results[0]?.status === 'rejected') throw results[0].reason
  return found
}

/** The answers alone, for a reader to whom a server that dies between two requests must not hide the others. */
export async function askEach<Data>(
  servers: ServerReading[],
  ask: (server: ServerReading) => Promise<Data>,
): Promise<Data[]> {
  return (await survey(servers, ask)).answers.map(({ data }) => data)
}
