"""The benchmarks' readers, on small files in the layouts that the makers publish."""

import gzip
import runpy
from pathlib import Path

import pytest

# By its path: the checkout must not shadow the installed package.
SOURCES = runpy.run_path(Path(__file__).parents[1] / "benchmarks" / "sources.py")
load = SOURCES["load"]

PATH = {"u": [0, 1], "v": [1, 2], "n": 3, "y": [1, 0, 1]}
CASES = {
    "points/pendigits": (
        {"pendigits.tra": " 47,100, 8\n  0, 89, 2\n", "pendigits.tes": "  5,  6, 8\n"},
        {"X": [[47, 100], [0, 89], [5, 6]], "y": [1, 0, 1]},
    ),
    "points/letter": (
        {"uci/letter-recognition.data": "T,2,8\nI,5,12\n"},
        {"X": [[2, 8], [5, 12]], "y": [1, 0]},
    ),
    "points/satellite": (
        {"sat.trn": "92 115 7\n", "sat.tst": "80 102 3\n"},
        {"X": [[92, 115], [80, 102]], "y": [1, 0]},
    ),
    "points/mnist_test10k": (
        {
            "mnist/t10k-images-idx3-ubyte.gz": 16 * "\0" + "\1\2\3\4",
            "mnist/t10k-labels-idx1-ubyte.gz": 8 * "\0" + "\7\2",
        },
        {"X": [[1, 2], [3, 4]], "y": [7, 2]},
    ),
    "battery/sipu_jain": (
        {
            "v1/sipu/jain.data.gz": "8.5e-01 17\n1 2\n",
            "v1/sipu/jain.labels0.gz": "2\n0\n",
        },
        {"X": [[0.85, 17], [1, 2]], "y": [2, 0]},
    ),
    "text/banking77": (
        {
            "banking_data/train.csv": 'text,category\n"card,\ncard?",lost\n',
            "banking_data/test.csv": "text,category\nfee,charge\n",
        },
        {"data": [2, 1], "indices": [0, 1], "indptr": [0, 1, 2], "y": [1, 0]},
    ),
    "text/bbc": (
        {"bbc/business/001.txt": "£5 goal", "bbc/sport/001.txt": "goal goal net"},
        {"data": [1, 2], "indices": [0, 0], "indptr": [0, 1, 2], "y": [0, 1]},
    ),
    "records/music": (
        {
            "musicbrainz-20-A01.csv.dapo": "TID,CID,SourceID,title,artist,album\n"
            '1,7,2,"One, two",Trio,\n2,3,5,Air,Duo,Live\n'
        },
        {"texts": ["One, two Trio", "Air Duo Live"], "y": [1, 0], "source": [0, 1]},
    ),
    "records/settlements": (
        {
            "settlements.json": '{"data": {"label": "Ulm", "ontology": "b"}, "id": 4}\n'
            '{"data": {"label": "Ulm (City)", "ontology": "a"}, "id": 9}\n',
            "combinedSettlements(PerfectMatch).json": (
                '{"data": {"clusteredVertices": [9, 4]}}\n'
                '{"data": {"clusteredVertices": [9]}}\n'
            ),
        },
        {"texts": ["Ulm", "Ulm (City)"], "y": [0, 0], "source": [1, 0]},
    ),
    "records/rldata": (
        {
            "RLdata10000.csv": "label_true,"
            "fname_c1,fname_c2,lname_c1,lname_c2,by,bm,bd\n"
            "9,UWE,,KOCH,,1967,9,27\n3,EVA,IDA,LANG,,1950,1,2\n"
        },
        {
            "texts": ["UWE KOCH 1967 9 27", "EVA IDA LANG 1950 1 2"],
            "columns": [
                "fname_c1",
                "fname_c2",
                "lname_c1",
                "lname_c2",
                "by",
                "bm",
                "bd",
            ],
            "y": [1, 0],
            "source": [-1, -1],
        },
    ),
    "records/software": (
        {
            "D3/amazon.csv": 'id#title#price\n0#"pro" 3#1.0\n1#suite#2.0\n',
            "D3/gp.csv": "id#title#price\n0#suite 2#1.0\n1#game#2.0\n",
            "D3/gt.csv": "D1#D2\n1#0\n",
        },
        {
            "texts": ['"pro" 3', "suite", "suite 2", "game"],
            "y": [0, 1, 1, 2],
            "source": [0, 0, 1, 1],
        },
    ),
    "records/cora": (
        {
            "cora.csv": "Entity Id|author|title|venue|year|\n0|a|b||1993|\n"
            "1||c|d||\n2|a|b|||\n3|a||||\n",
            "cora_gt.csv": "2|3\n0|3\n0|2\n",
        },
        {"texts": ["a b 1993", "c d", "a b", "a"], "y": [0, 1, 0, 0]},
    ),
    "graphs/fb_artist": (
        {"clean/artist_edges.csv": "node_1,node_2\n0,1\n1,1\n2,1\n"},
        {"u": [0, 1], "v": [1, 2], "n": 3},
    ),
    "graphs/lastfm_asia": (
        {
            "lastfm_asia_edges.csv": "node_1,node_2\n0,1\n1,2\n",
            "lastfm_asia_target.csv": "id,target\n0,8\n1,3\n2,8\n",
        },
        PATH,
    ),
    "graphs/email_eu_core": (
        {
            "email-Eu-core.txt.gz": "0 1\n1 0\n2 1\n",
            "email-Eu-core-department-labels.txt.gz": "0 21\n1 1\n2 21\n",
        },
        PATH,
    ),
    "graphs/cora": (
        {
            "cora/cora.cites": "35\t103\n1033\t103\n",
            "cora/cora.content": "1033\t0\tTheory\n35\t1\tTheory\n103\t0\tCase_Based\n",
        },
        PATH,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_published_files_are_read(tmp_path, name):
    files, expected = CASES[name]
    with pytest.raises(FileNotFoundError, match=r"is not under .*; get .*http"):
        load(tmp_path, name)
    for path, text in files.items():
        content = text.encode("latin1")
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(
            gzip.compress(content) if path.endswith(".gz") else content
        )
    arrays = load(tmp_path, name)
    assert {key: arrays[key].tolist() for key in expected} == expected


def test_short_texts_are_read(tmp_path):
    (tmp_path / "agnews.tsv").write_text("4\tnew\tchip\n2\tcup final\n")
    (tmp_path / "title_StackOverflow.txt").write_text("How?\nWhy?\n")
    (tmp_path / "label_StackOverflow.txt").write_text("18\n3\n")
    texts, classes = SOURCES["labelled_lines"]("agnews.tsv")(tmp_path)
    assert (texts, classes.tolist()) == (["new\tchip", "cup final"], [1, 0])
    texts, classes = SOURCES["stackoverflow_titles"](tmp_path)
    assert (texts, classes.tolist()) == (["How?", "Why?"], [1, 0])
