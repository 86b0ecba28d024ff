const API_BRANCHES = ['INFO', 'STREAM.>', 'CONSUMER.>', 'DIRECT.>', 'META.>', 'SERVER.>', 'ACCOUNT.>']
const BUCKET_SUBJECTS = ['$KV.>', '$OBJ.>']

/**
 * The subject mappings, source to destination, through which clients reach a server's JetStream by its domain.
 * They are mappings and not subscriptions so that permissions see the subject that is really served.
 */
export function domainMappings(domain: string): Record<string, string> {
  const prefix = `$JS.${domain}.API`
  return Object.fromEntries([
    ...API_BRANCHES.map((branch) => [`${prefix}.${branch}`, `$JS.API.${branch}`]),
    ...BUCKET_SUBJECTS.map((subject) => [`${prefix}.${subject}`, subject]),
  ])
}
