/** Answers the services protocol as one instance would. */
export function serveService(connection, name, id) {
  const identity = { name, id, version: '1.2.0', metadata: { zone: 'a' } }
  const endpoint = { name: 'hello', subject: `${name}.hello`, queue_group: 'q' }
  const counts = {
    num_requests: 1200,
    num_errors: 2,
    last_error: 'boom',
    processing_time: 6e9,
    average_processing_time: 5e6,
  }
  const answers = {
    PING: identity,
    INFO: { ...identity, description: 'Says hello', endpoints: [endpoint] },
    STATS: { ...identity, started: '2026-01-01T00:00:00Z', endpoints: [{ ...endpoint, ...counts }] },
  }
  for (const [verb, answer] of Object.entries(answers)) {
    for (const subject of [`$SRV.${verb}`, `$SRV.${verb}.${name}`, `$SRV.${verb}.${name}.${id}`]) {
      connection.subscribe(subject, { callback: (_, msg) => msg.respond(JSON.stringify(answer)) })
    }
  }
  connection.subscribe(endpoint.subject, { queue: 'q', callback: (_, msg) => msg.respond(`Hello, ${msg.string()}`) })
  return connection.flush()
}
