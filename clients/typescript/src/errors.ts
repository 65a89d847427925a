import { fromBinary, type UnknownField } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { AnySchema, DurationSchema, EmptySchema } from "@bufbuild/protobuf/wkt";
import { status, type ServiceError } from "@grpc/grpc-js";

/** One thing wrong with a request. */
export interface Fault {
  /** A field path, such as `station.arrivals[2].time`. */
  place: string;
  message: string;
}

/** A call that failed. */
export class HeadshuntError extends Error {
  override readonly name = "HeadshuntError";
  /** The name of the gRPC status, such as "INVALID_ARGUMENT". */
  readonly code: keyof typeof status;
  /** Everything that is wrong with an invalid request. */
  readonly faults: Fault[] = [];
  /** Set when the server's queue is full. */
  readonly retryAfterMs?: number;
  /** What to look for in the server's log. */
  readonly requestId?: string;

  constructor(error: ServiceError) {
    super(error.details);
    this.code = status[error.code] as keyof typeof status;
    this.requestId = error.metadata?.get("x-request-id")[0]?.toString();
    const [richStatus] = (error.metadata?.get("grpc-status-details-bin") ?? []) as Buffer[];
    for (const packed of field(richStatus, 3)) {
      const { typeUrl, value } = fromBinary(AnySchema, packed);
      if (typeUrl.endsWith("/google.rpc.BadRequest")) {
        this.faults = field(value, 1).map((v) => ({ place: text(v, 1), message: text(v, 2) }));
      } else if (typeUrl.endsWith("/google.rpc.RetryInfo")) {
        const delay = fromBinary(DurationSchema, field(value, 1)[0] ?? new Uint8Array());
        this.retryAfterMs = 1000 * Number(delay.seconds) + delay.nanos / 1e6;
      }
    }
  }
}

/** Reads a field by number. Four fields of google.rpc do not justify a copy of its protos. */
function field(message: Uint8Array | undefined, number: number): Uint8Array[] {
  const fields: UnknownField[] = (message && fromBinary(EmptySchema, message).$unknown) ?? [];
  return fields.filter(({ no }) => no === number).map(({ data }) => new BinaryReader(data).bytes());
}

function text(message: Uint8Array, number: number): string {
  return new TextDecoder().decode(field(message, number)[0]);
}
