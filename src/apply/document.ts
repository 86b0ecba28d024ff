/** A stream's or a consumer's settings by their names in the JetStream API. A duration or a size may be text: `1h`, `2GB`. */
export interface DeclaredSettings {
  name: string
  [setting: string]: unknown
}

/** What a file for `midge apply` holds. */
export interface ApplyDocument {
  streams?: (DeclaredSettings & { consumers?: DeclaredSettings[] })[]
  buckets?: (DeclaredSettings & { values?: Record<string, unknown>; values_base64?: Record<string, string> })[]
  object_stores?: DeclaredSettings[]
}
