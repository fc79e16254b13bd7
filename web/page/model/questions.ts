// The questions that the form asks where the purpose of a file is ambiguous.

import { formatNames } from "./format.ts";
import { isEmpty, type Role } from "./key-list.ts";
import { type InputFile, isBarePublicKey, isPlaintext, type Source } from "./source.ts";
import { type Form, getSource } from "./state.ts";
import type { FormEvent } from "./update.ts";

const MAX_DECRYPT_CHOICES = 8;

export interface Question {
  text: string;
  /** Every path that the answer affects, if `text` does not name them all. */
  paths?: string[];
  choices: { label: string; event: FormEvent }[];
  /** No job runs while a required question is unanswered. */
  isRequired: boolean;
}

export function getQuestions(form: Form): Question[] {
  const source = getSource(form);
  if (source.type === "jobQuestion") return [createJobQuestion(source)];
  if (source.type === "privateKeyQuestion") return [createPrivateKeyQuestion(source)];

  const roles = getAssignableRoles(form);
  if (roles.length === 0) return [];
  const { inputs, answers } = form.selection;
  const selectedKeys =
    form.mode === "file" && !answers.encryptAll ? inputs.filter(isBarePublicKey) : [];
  return [
    ...form.unassignedKeys.map((key) => ({
      text: `${key.name} is a public key, and is not in use. What is it for?`,
      choices: [
        ...createRoleChoices(key, roles),
        { label: `Ignore ${key.name}`, event: { type: "keyDismissed", key } as const },
      ],
      isRequired: true,
    })),
    ...selectedKeys.map((key) => ({
      text: `${key.name} is a public key. Here it is only a file to encrypt, unless you move it.`,
      choices: createRoleChoices(key, roles),
      isRequired: false,
    })),
  ];
}

function createJobQuestion({ encryptedFiles }: Source & { type: "jobQuestion" }): Question {
  const names = formatNames(encryptedFiles.map(({ name }) => name));
  const verb = encryptedFiles.length === 1 ? "is" : "are";
  return {
    text: `Among these files, ${names} ${verb} already encrypted. What do you want to do?`,
    choices: [
      ...encryptedFiles.slice(0, MAX_DECRYPT_CHOICES).map((encryptedFile) => ({
        label: `Open ${encryptedFile.name}`,
        event: { type: "decryptionSelected", encryptedFile } as const,
      })),
      {
        label: "Encrypt them all as one archive",
        event: { type: "answered", answers: { encryptAll: true } },
      },
    ],
    isRequired: true,
  };
}

function createPrivateKeyQuestion(source: Source & { type: "privateKeyQuestion" }): Question {
  const { paths, hasOtherFiles } = source;
  const noun = paths.length === 1 ? "private key" : "private keys";
  const createChoice = (label: string, privateKeys: "include" | "exclude") => ({
    label,
    event: { type: "answered", answers: { privateKeys } } as const,
  });
  const subject = paths.length === 1 ? `${paths.join()} looks like a` : "These files look like";
  const listedPaths = paths.length > 1 ? paths : undefined;
  const warning = `${subject} ${noun}. Whoever gets a private key can open its owner’s files.`;
  if (!hasOtherFiles) {
    return {
      text: `${warning} To open a file with it, choose that file now.`,
      paths: listedPaths,
      choices: [createChoice(`Encrypt the ${noun} anyway`, "include")],
      isRequired: true,
    };
  }
  return {
    text: warning,
    paths: listedPaths,
    choices: [
      createChoice(`Leave out the ${noun}`, "exclude"),
      createChoice(`Include the ${noun}`, "include"),
    ],
    isRequired: true,
  };
}

/** The roles that fit the source which remains after a key is moved out of the selection. */
function getAssignableRoles(form: Form): Role[] {
  const source = getSource({ ...form, ...form.displaced });
  const roles: Role[] = [];
  if (source.type === "none" || isPlaintext(source)) roles.push("recipients");
  // A key that comes with a file is never offered as an addition to the required senders.
  if ((source.type === "none" || source.type === "ciphertext") && isEmpty(form.senders)) {
    roles.push("senders");
  }
  return roles;
}

function createRoleChoices(key: InputFile, roles: Role[]): Question["choices"] {
  return roles.map((role) => ({
    label:
      role === "recipients"
        ? `Use ${key.name} as a recipient`
        : `Require ${key.name} as the sender`,
    event: { type: "keyAssigned", key, role },
  }));
}
