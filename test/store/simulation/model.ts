/** A setting that holds its last acknowledged value, or any that was asked for since. */
export class Register {
  isBusy = false
  allowed

  constructor(value) {
    this.allowed = [value]
  }
}

/** What a client knows of one stream, from nothing but its own requests and their replies. */
export class StreamModel {
  /** By payload, which is unique. */
  messages = new Map()
  highestAckedSeq = 0
  purgesUnderWay = new Set()

  constructor(readonly name) {}

  add(subject, payload, details) {
    const message = {
      subject,
      payload,
      /** Known from its ack, or from being seen after a restart. */
      seq: undefined,
      mayBeGone: [...this.purgesUnderWay].some((purge) => purge.subject === subject),
      mustBeGone: false,
      mayExpireAtMs: Infinity,
      mustExpireAtMs: Infinity,
      // Its consumer's side.
      mayBeAcked: false,
      isAcked: false,
      deliveriesSeen: 0,
      deliveriesKept: 0,
      notBeforeMs: 0,
      ...details,
    }
    this.messages.set(payload, message)
    return message
  }

  where(isWanted) {
    return [...this.messages.values()].filter(isWanted)
  }
}

export class Model {
  /** Limits retention, with TTLs, ids, deletes and purges. */
  log = new StreamModel('LOG')
  /** One message a subject. */
  bucket = new StreamModel('BUCKET')
  queue = new StreamModel('QUEUE')
  streams = [this.log, this.bucket, this.queue]
  registers = {
    description: new Register('0'),
    paused: new Register(false),
    extraStream: new Register(false),
    extraConsumer: new Register(false),
  }
  /** Broken promises. They are noticed inside the broker's own calls, where a throw would go astray. */
  violations = []
  counter = 0

  expect(holds, message) {
    if (!holds) this.violations.push(message)
  }
}
