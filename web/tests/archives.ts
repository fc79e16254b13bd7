// Directories: the list, one file, and the zip.

import assert from "node:assert/strict";
import {
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
} from "node:fs";

import {
  assertFileContent,
  BOB,
  NOTE,
  createPattern,
  getSshKeyPath,
  type RegisterTest,
} from "./fixtures.ts";

export function registerArchiveTests(test: RegisterTest): void {
  test("lists a directory, and saves one file or a zip", async (driver, directory) => {
    // These span several parts of the output, so their checksums go into parts that are done.
    directory.writeFile("tree/a/large", createPattern(9 << 20));
    directory.writeFile("tree/a/larger", createPattern(10 << 20));
    utimesSync(directory.writeFile("tree/résumé.txt", NOTE), 1_700_000_000, 1_700_000_000);
    mkdirSync(directory.resolvePath("tree/empty"));
    const file = directory.encryptFile("tree", "tree.mpkc", "--to", BOB.pub, "-z");
    assert.match(
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key }),
      /It holds 3 files/,
    );
    assert.deepEqual(await driver.getTexts(".path"), [
      "a",
      "a/large",
      "a/larger",
      "empty",
      "résumé.txt",
    ]);
    assertFileContent(await driver.saveDownload("Save a/larger"), createPattern(10 << 20));
    assertFileContent(await driver.saveDownload("Save résumé.txt"), NOTE);
    directory.runProgram(
      "unzip",
      "-q",
      await driver.saveDownload("Save all as tree.zip"),
      "-d",
      "unzipped",
    );
    assert.equal(directory.runProgram("diff", "-r", "tree", "unzipped"), "");
    assert.equal(statSync(directory.resolvePath("unzipped/résumé.txt")).mtimeMs, 1_700_000_000_000);
  });

  test("lists a directory in age's format, and offers its tar file too", async (driver, directory) => {
    directory.writeFile("tree/note.txt", NOTE);
    const key = getSshKeyPath("ed25519.key");
    const file = directory.encryptFile(
      "tree",
      "tree.tar.age",
      "--to",
      getSshKeyPath("ed25519.pub"),
    );
    await driver.submitForm("Decrypt", { file, privateKey: key });
    assertFileContent(
      await driver.saveDownload("Save tree.tar"),
      directory.runMpkc("decrypt", "-i", key, file, "-o", "-"),
    );
    assertFileContent(await driver.saveDownload("Save note.txt"), NOTE);
    assert.equal(
      directory.runProgram("unzip", "-Z1", await driver.saveDownload("Save all as tree.zip")),
      "note.txt\n",
    );
  });

  test("lists another program's tar file, and names what the zip leaves out", async (driver, directory) => {
    linkSync(directory.writeFile("tree/a.txt", NOTE), directory.resolvePath("tree/b.txt"));
    directory.runProgram("mkfifo", "tree/pipe");
    directory.runProgram("tar", "--sort=name", "-cf", "old.tar", "tree");
    const file = directory.encryptFile("old.tar", "old.tar.mpkc", "--to", BOB.pub);
    assert.match(
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key }),
      /leaves out 1 item/,
    );
    assert.deepEqual(await driver.getTexts(".path"), [
      "tree",
      "tree/a.txt",
      "tree/b.txt",
      "tree/pipe",
    ]);
    assertFileContent(
      await driver.saveDownload("Save old.tar"),
      readFileSync(directory.resolvePath("old.tar")),
    );
    assertFileContent(await driver.saveDownload("Save tree/a.txt"), NOTE);
    assertFileContent(await driver.saveDownload("Save tree/b.txt"), NOTE);
  });

  test("shows names as text, and writes zip entry names that Windows accepts", async (driver, directory) => {
    const markup = '<img src=x onerror="document.title=1">.html';
    const names = [".. ", "..\\up", ".._up", markup, "C:drive"];
    for (const name of [...names, "photo\u202egnp.exe"]) {
      directory.writeFile(`tree/${name}`, "<script>document.title = 1</script>");
    }
    symlinkSync("../outside", directory.resolvePath("tree/link"));
    const file = directory.encryptFile("tree", "<b>tree.mpkc", "--to", BOB.pub);
    const text = await driver.submitForm("Decrypt", { file, privateKey: BOB.key });
    assert.match(text, /leaves out 1 item.*4 items got another name/);
    assert.deepEqual(await driver.getTexts(".path"), [
      ...names.map((name) => name.trim()),
      "link",
      "photo\ufffdgnp.exe",
    ]);
    assert.equal(await driver.page.$("main :is(img, b, script)"), null);
    directory.runProgram(
      "unzip",
      "-q",
      await driver.saveDownload("Save all as <b>tree.zip"),
      "-d",
      "unzipped",
    );
    assert.deepEqual(readdirSync(directory.resolvePath("unzipped")).sort(), [
      ".._",
      ".._up",
      ".._up (2)",
      "C_drive",
      "_img src=x onerror=_document.title=1__.html",
      "photo\u202egnp.exe",
    ]);
  });

  test("deduplicates zip entry names for Windows, and prefers the original names", async (driver, directory) => {
    const names = {
      CON: "_CON",
      "aux.txt": "_aux.txt",
      README: "README",
      readme: "readme (3)",
      "readme (2)": "readme (2)",
      "a:b.txt": "a_b (2).txt",
      "a_b.txt": "a_b.txt",
      "Docs/x": "Docs/x",
      "docs/x": "docs (2)/x",
      "nul/x?": "_nul/x_",
      Masse: "Masse",
      Maße: "Maße",
    };
    for (const name of Object.keys(names)) directory.writeFile(`tree/${name}`, name);
    directory.runProgram(
      "tar",
      "--sort=name",
      "-C",
      "tree",
      "-cf",
      "tree.tar",
      ...Object.keys(names),
    );
    for (const input of ["tree", "tree.tar"]) {
      const file = directory.encryptFile(input, `${input}.mpkc`, "--to", BOB.pub);
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key });
      const zip = await driver.saveDownload("Save all as tree.zip");
      for (const [original, name] of Object.entries(names)) {
        assert.equal(directory.runProgram("unzip", "-p", zip, name), original);
      }
      assertFileContent(await driver.saveDownload("Save a_b.txt"), Buffer.from("a_b.txt"));
    }
  });

  test("zips a tar file that names a directory and a file twice", async (driver, directory) => {
    directory.writeFile("tree/note", NOTE);
    directory.runProgram("tar", "-cf", "twice.tar", "tree", "tree");
    const file = directory.encryptFile("twice.tar", "twice.tar.mpkc", "--to", BOB.pub);
    await driver.submitForm("Decrypt", { file, privateKey: BOB.key });
    assert.deepEqual(await driver.getTexts(".warning"), []);
    const zip = await driver.saveDownload("Save all as twice.zip");
    assert.equal(directory.runProgram("unzip", "-Z1", zip), "tree/\ntree/note\n");
  });

  test("zips the sparse files and hard links of a preserving archive", async (driver, directory) => {
    linkSync(directory.writeFile("tree/a.txt", NOTE), directory.resolvePath("tree/b.txt"));
    directory.runProgram("mkfifo", "tree/pipe");
    // The copy of this file is read from several parts of the output.
    linkSync(
      directory.writeFile("tree/c", createPattern(9 << 20)),
      directory.resolvePath("tree/d"),
    );
    directory.writeFile("tree/holes", NOTE);
    directory.runProgram("truncate", "-s", "1M", "tree/holes");
    directory.runProgram("truncate", "-s", "1T", "tree/huge");
    const file = directory.encryptFile("tree", "tree.mpkc", "--to", BOB.pub, "--preserve");
    assert.match(
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key }),
      /leaves out 2 items/,
    );
    const zip = await driver.saveDownload("Save all as tree.zip");
    directory.runProgram("unzip", "-q", zip, "-d", "unzipped");
    directory.runProgram("rm", "tree/pipe", "tree/huge");
    assert.equal(directory.runProgram("diff", "-r", "tree", "unzipped"), "");
    assertFileContent(await driver.saveDownload("Save d"), createPattern(9 << 20));
  });

  test("zips the last version of a repeated path, and keeps the content of its hard links", async (driver, directory) => {
    for (const link of ["b", "c"]) {
      linkSync(directory.writeFile("old/a", "old a"), directory.resolvePath(`old/${link}`));
    }
    directory.writeFile("old/d", "superseded");
    directory.writeFile("new/a", "new a");
    directory.writeFile("new/d", "new d");
    directory.runProgram("tar", "-C", "old", "-cf", "log.tar", "a", "b", "c", "d");
    directory.runProgram("tar", "-C", "new", "-rf", "log.tar", "a", "d");
    const file = directory.encryptFile("log.tar", "log.tar.mpkc", "--to", BOB.pub);
    await driver.submitForm("Decrypt", { file, privateKey: BOB.key });
    assert.deepEqual(await driver.getTexts(".warning"), []);
    assert.deepEqual(await driver.getTexts(".path"), ["b", "c", "a", "d"]);
    const zip = await driver.saveDownload("Save all as log.zip");
    assert.equal(directory.runProgram("unzip", "-p", zip), "old aold anew anew d");
    assert(!readFileSync(zip).includes("superseded"));
  });

  test("zips a sparse file of a tar file", async (driver, directory) => {
    directory.writeFile("tree/note", NOTE);
    directory.runProgram("truncate", "-s", "1M", "tree/holes");
    for (const format of ["gnu", "posix"]) {
      directory.runProgram(
        "tar",
        "--sparse",
        `--format=${format}`,
        "-C",
        "tree",
        "-cf",
        "a.tar",
        "holes",
        "note",
      );
      const file = directory.encryptFile("a.tar", `${format}.tar.mpkc`, "--to", BOB.pub);
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key });
      assert.deepEqual(await driver.getTexts(".warning"), []);
      const zip = await driver.saveDownload(`Save all as ${format}.zip`);
      directory.runProgram("unzip", "-q", zip, "-d", format);
      assert.equal(directory.runProgram("diff", "-r", "tree", format), "");
    }
  });

  test("warns of a tar file that was truncated before it was encrypted", async (driver, directory) => {
    directory.writeFile("tree/data", createPattern(100_000));
    directory.runProgram("tar", "-cf", "complete.tar", "tree");
    for (const [length, name] of [
      [50_000, "backup"],
      [512, "header.tar"],
      [200, "start.tar"],
    ] as const) {
      const truncated = readFileSync(directory.resolvePath("complete.tar")).subarray(0, length);
      const file = directory.encryptFile(
        directory.writeFile("truncated", truncated),
        `${name}.mpkc`,
        "--to",
        BOB.pub,
      );
      assert.doesNotMatch(
        await driver.submitForm("Decrypt", { file, privateKey: BOB.key }),
        /whole/,
      );
      assert.match((await driver.getTexts(".warning")).join(), /truncated/);
      assertFileContent(await driver.saveDownload(`Save ${name}`), truncated);
    }
  });

  test("finds a file in a long list", async (driver, directory) => {
    for (let index = 1000; index < 2100; index++)
      directory.writeFile(`tree/File-${index}`, `${index}`);
    const file = directory.encryptFile("tree", "tree.mpkc", "--to", BOB.pub);
    assert.match(
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key }),
      /1,100 files\. Search/,
    );
    await (await driver.findByText("label", "Search by name")).type("file-2099");
    assert.deepEqual(await driver.getTexts(".path"), ["File-2099"]);
    assert.equal(readFileSync(await driver.saveDownload("Save File-2099"), "utf8"), "2099");
  });

  test("lists nothing of a directory whose last chunk is damaged", async (driver, directory) => {
    directory.writeFile("tree/first", NOTE);
    directory.writeFile("tree/last", createPattern(1 << 20));
    const file = directory.flipBit(directory.encryptFile("tree", "tree.mpkc", "--to", BOB.pub), -1);
    assert.match(await driver.submitForm("Decrypt", { file, privateKey: BOB.key }), /damaged/);
    assert.deepEqual(await driver.getTexts("a, .path"), []);
  });
}
