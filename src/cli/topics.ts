export interface Topic {
  summary: string
  aliases?: string[]
}

/** Every group of commands, by its id. An alias here holds for all the commands below it. */
export const TOPICS: Record<string, Topic> = {
  account: { summary: 'See the account and connection in use', aliases: ['a'] },
  auth: { summary: 'Create, push and inspect operator-mode credentials' },
  bench: { summary: 'Measure throughput, latency and loss', aliases: ['benchmark'] },
  'bench:js': { summary: 'Measure JetStream' },
  'bench:js:pub': { summary: 'Measure publishing to a stream' },
  'bench:kv': { summary: 'Measure a key-value bucket' },
  'bench:service': { summary: 'Measure requests and replies' },
  consumer: { summary: 'Manage and read JetStream consumers', aliases: ['con', 'obs', 'c'] },
  'consumer:cluster': { summary: "Manage a consumer's replicas", aliases: ['c'] },
  context: { summary: 'Save and choose servers with their credentials', aliases: ['ctx'] },
  errors: { summary: "Look up JetStream's error codes", aliases: ['err', 'error'] },
  kv: { summary: 'Manage and use key-value buckets' },
  object: { summary: 'Store and fetch files of any size', aliases: ['obj'] },
  server: { summary: 'Run the local broker, and inspect any server', aliases: ['srv', 'sys', 'system'] },
  'server:check': { summary: 'Health checks for monitoring systems' },
  'server:report': { summary: 'Reports on connections and JetStream', aliases: ['rep'] },
  service: { summary: 'Discover and inspect services', aliases: ['micro'] },
  store: { summary: "Check a broker's files" },
  stream: { summary: 'Manage and read JetStream streams', aliases: ['str', 'st', 'ms', 's'] },
  'stream:cluster': { summary: "Manage a stream's replicas", aliases: ['c'] },
}
