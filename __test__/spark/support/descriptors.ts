/** The protocol as Spark defines it, read from the descriptors that are compiled into pyspark. */
import { execFileSync } from 'node:child_process';
import descriptor, { type IDescriptorProto, type IFileDescriptorProto } from 'protobufjs/ext/descriptor/index.js';
import { installSpark, PYTHON } from '../../../scripts/spark-install.mjs';

// Parsing the modules, and not importing them, spares installing protobuf for Python.
const PRINT_DESCRIPTORS = `
import ast, pathlib, sys
for path in pathlib.Path(sys.argv[1]).glob('*_pb2.py'):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Call) and getattr(node.func, 'attr', '') == 'AddSerializedFile':
            print(node.args[0].value.hex())
`;

export function sparkDescriptors() {
  const folder = `${installSpark()}/sql/connect/proto`;
  const lines = execFileSync(PYTHON, ['-c', PRINT_DESCRIPTORS, folder], { encoding: 'utf8' }).trim().split('\n');
  const files = lines.map((hex) => {
    const { FileDescriptorProto } = descriptor;
    const decoded = FileDescriptorProto.decode(Buffer.from(hex, 'hex'));
    return FileDescriptorProto.toObject(decoded, { enums: String, arrays: true }) as IFileDescriptorProto;
  });

  const messages = new Map<string, IDescriptorProto>();
  const enums = new Map<string, Record<string, number>>();
  const add = (
    scope: string,
    nestedMessages: IDescriptorProto[] = [],
    nestedEnums: IDescriptorProto['enumType'] = [],
  ) => {
    for (const { name, value = [] } of nestedEnums) {
      enums.set(`${scope}.${name}`, Object.fromEntries(value.map((entry) => [entry.name, entry.number])));
    }
    for (const message of nestedMessages) {
      messages.set(`${scope}.${message.name}`, message);
      add(`${scope}.${message.name}`, message.nestedType, message.enumType);
    }
  };
  for (const file of files) add(`.${file.package}`, file.messageType, file.enumType);
  return { messages, enums, methods: files.flatMap((file) => file.service?.[0]?.method ?? []) };
}
