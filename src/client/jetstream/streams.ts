import type {
  MessageGetRequest,
  PurgeRequest,
  StoredMessageBody,
  StreamConfig,
  StreamInfo,
} from '../../protocol/api/stream.js'
import { orEverything } from '../../protocol/subject.js'
import { checkName, type JetStreamApi } from './api.js'
import { unlessRefused } from './errors.js'
import { decodeStoredMessage, type StoredMessage } from './message.js'
import { type Int64, narrow, type Widened } from '../../protocol/api/exact-json.js'

/** A configuration to send. The server fills in what is left out. */
export type StreamSettings = Partial<StreamConfig> & { name: string }

export interface Listing<Info> {
  found: Info[]
  /** Names that the cluster knows, but whose servers did not answer. */
  missing: string[]
}

interface Page {
  total?: number
  offset?: number
  limit?: number
}

const on = (operation: string, stream: string): string => `STREAM.${operation}.${checkName('stream', stream)}`

export async function streamInfo(
  api: JetStreamApi,
  stream: string,
  request?: { deleted_details?: boolean },
): Promise<StreamInfo> {
  const {
    total: _t,
    offset: _o,
    limit: _l,
    ...info
  } = await api.request<StreamInfo & Page>(on('INFO', stream), request)
  return info
}

export function findStream(api: JetStreamApi, stream: string): Promise<StreamInfo | undefined> {
  return unlessRefused(streamInfo(api, stream), 'streamNotFound')
}

export function createStream(api: JetStreamApi, config: StreamSettings): Promise<StreamInfo> {
  return api.request(on('CREATE', config.name), config)
}

export function updateStream(api: JetStreamApi, config: StreamSettings): Promise<StreamInfo> {
  return api.request(on('UPDATE', config.name), config)
}

export async function deleteStream(api: JetStreamApi, stream: string): Promise<void> {
  await api.request(on('DELETE', stream))
}

/** Returns how many messages went. */
export async function purgeStream(api: JetStreamApi, stream: string, request?: Widened<PurgeRequest>): Promise<number> {
  return (await api.request<{ purged: number }>(on('PURGE', stream), request && narrow(request))).purged
}

export async function deleteMessage(api: JetStreamApi, stream: string, seq: Int64, erase: boolean): Promise<void> {
  await api.request(on('MSG.DELETE', stream), narrow({ seq, no_erase: !erase }))
}

/** Asks the stream's leader, so the answer is never stale. */
export async function getMessage(
  api: JetStreamApi,
  stream: string,
  request: Widened<MessageGetRequest>,
): Promise<StoredMessage | undefined> {
  const answer = api.request<{ message: StoredMessageBody }>(on('MSG.GET', stream), narrow(request))
  const response = await unlessRefused(answer, 'noMessageFound')
  return response && decodeStoredMessage(response.message)
}

/** The first message at or after a sequence that matches any filter. No filters means every subject. */
export async function nextMessage(
  api: JetStreamApi,
  stream: string,
  seq: number,
  filters: string[] = [],
): Promise<StoredMessage | undefined> {
  const firsts = await Promise.all(
    orEverything(filters).map((filter) => getMessage(api, stream, { seq, next_by_subj: filter })),
  )
  return firsts.filter((message) => message !== undefined).sort((one, other) => one.seq - other.seq)[0]
}

export async function streamNames(api: JetStreamApi, subject?: string): Promise<string[]> {
  const names = new Set<string>()
  const pages = api.pages<Page & { streams: string[] | null }>(
    'STREAM.NAMES',
    { subject },
    (page) => page.streams?.length ?? 0,
  )
  for await (const page of pages) for (const name of page.streams ?? []) names.add(name)
  return [...names].sort()
}

export function listStreams(api: JetStreamApi, subject?: string): Promise<Listing<StreamInfo>> {
  return collectListing(api, 'STREAM.LIST', { subject }, 'streams', (info) => info.config.name)
}

/** How many messages each subject that matches the filter holds. */
export async function subjectCounts(api: JetStreamApi, stream: string, filter = '>'): Promise<Map<string, number>> {
  const counts = new Map<string, number>()
  const entriesOf = (page: StreamInfo): [string, number][] => Object.entries(page.state.subjects ?? {})
  const pages = api.pages<StreamInfo & Page>(
    on('INFO', stream),
    { subjects_filter: filter },
    (page) => entriesOf(page).length,
  )
  for await (const page of pages) for (const [subject, count] of entriesOf(page)) counts.set(subject, count)
  return counts
}

/** Reads a paged list of infos, sorted by name. An entry that moves between pages meanwhile appears once. */
export async function collectListing<Info>(
  api: JetStreamApi,
  operation: string,
  body: object,
  key: 'streams' | 'consumers',
  nameOf: (info: Info) => string,
): Promise<Listing<Info>> {
  type ListPage = Page & { missing?: string[]; offline?: Record<string, string> } & Partial<
      Record<typeof key, Info[] | null>
    >
  const byName = new Map<string, Info>()
  const missing = new Set<string>()
  const countOf = (page: ListPage): number => (page[key]?.length ?? 0) + (page.missing?.length ?? 0)
  for await (const page of api.pages(operation, body, countOf)) {
    for (const info of page[key] ?? []) byName.set(nameOf(info), info)
    for (const name of [...(page.missing ?? []), ...Object.keys(page.offline ?? {})]) missing.add(name)
  }
  return { found: [...byName.keys()].sort().map((name) => byName.get(name) as Info), missing: [...missing].sort() }
}

/** Without the `_nats.` entries, which describe the server that wrote them. */
export function userMetadata(metadata: Record<string, string> | undefined): Record<string, string> | undefined {
  const entries = Object.entries(metadata ?? {}).filter(([key]) => !key.startsWith('_nats.'))
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}

export function localOrigins({ mirror, sources }: StreamSettings): string[] {
  return (mirror ? [mirror] : (sources ?? [])).filter(({ external }) => !external).map(({ name }) => name)
}
