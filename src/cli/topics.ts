export interface Topic {
  summary: string
  aliases?: string[]
}

/** Every group of commands, by its id. An alias here holds for all the commands below it. */
export const TOPICS: Record<string, Topic> = {
  account: { summary: 'See the account and connection in use', aliases: ['a'] },
  'account:report': { summary: 'Reports on your own account', aliases: ['rep'] },
  auth: { summary: 'Create, push and inspect operator-mode credentials' },
  backup: { summary: 'Save, check and restore streams' },
  'backup:restore': { summary: 'Create streams from backups' },
  bench: { summary: 'Measure throughput, latency and loss', aliases: ['benchmark'] },
  'bench:js': { summary: 'Measure JetStream' },
  'bench:js:get': { summary: 'Measure reading a stream without a consumer' },
  'bench:js:pub': { summary: 'Measure publishing to a stream' },
  'bench:kv': { summary: 'Measure a key-value bucket' },
  'bench:service': { summary: 'Measure requests and replies' },
  clock: { summary: "Move a test broker's time" },
  consumer: { summary: 'Manage and read JetStream consumers', aliases: ['con', 'obs', 'c'] },
  'consumer:cluster': { summary: "Manage a consumer's replicas", aliases: ['c'] },
  context: { summary: 'Save and choose servers with their credentials', aliases: ['ctx'] },
  counter: { summary: 'Read and change the counters in a stream', aliases: ['ctr'] },
  dead: { summary: 'Keep, list and retry the messages that consumers give up', aliases: ['dlq'] },
  errors: { summary: "Look up JetStream's error codes", aliases: ['err', 'error'] },
  jwt: { summary: 'Read JWTs' },
  kv: { summary: 'Manage and use key-value buckets' },
  object: { summary: 'Store and fetch files of any size', aliases: ['obj'] },
  server: { summary: 'Run the local broker, and inspect any server', aliases: ['srv', 'sys', 'system'] },
  'server:account': { summary: 'Inspect or empty any account', aliases: ['acct'] },
  'server:check': { summary: 'Health checks for monitoring systems' },
  'server:cluster': { summary: "Manage a cluster's leader, peers and clients", aliases: ['raft', 'r'] },
  'server:config': { summary: "Reload a server's configuration" },
  'server:report': { summary: 'Reports on servers, accounts, connections and JetStream', aliases: ['rep'] },
  'server:request': { summary: "Print servers' monitoring data, as a line of JSON for each", aliases: ['req'] },
  service: { summary: 'Discover, inspect and ask services', aliases: ['micro'] },
  store: { summary: "Check a broker's files" },
  stream: { summary: 'Manage and read JetStream streams', aliases: ['str', 'st', 'ms', 's'] },
  'stream:cluster': { summary: "Manage a stream's replicas", aliases: ['c'] },
}
