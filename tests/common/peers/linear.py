"""Writes small problems, and prints what NumPy and SciPy make of them."""

import gzip
import json
import os
import sys

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from scipy import linalg, optimize

os.chdir(sys.argv[1])
random = np.random.default_rng(5)
CASES = []
m, n = 40, 24
A = np.exp(-(((np.arange(m)[:, None] * n / m - np.arange(n)) / 2.2) ** 2))
truth = np.sin(np.arange(n) / 4) + 0.4
b = A @ truth + 0.02 * random.standard_normal(m)
own, prior = random.standard_normal((9, n)), random.standard_normal(n)
deviations, c = random.uniform(0.01, 0.05, m), random.standard_normal(n)
mask, support = np.arange(m) % 7 == 3, np.arange(n) % 5 != 2
thin = random.standard_normal((m, 5)) @ random.standard_normal((5, n))
tame = random.standard_normal((m, n))
for name in "A b own prior deviations c mask support thin tame".split():
    np.save(name, globals()[name])
np.save("wide", tame.T)
eye, first, second = (np.diff(np.eye(n), order, axis=0) for order in range(3))
U, S, Vt = np.linalg.svd(A, full_matrices=False)


def case(flags, x, tolerance=1e-8, files="A.npy b.npy", **keys):
    x = np.asarray(x).tolist()
    CASES.append({"arguments": f"{files} {flags}", "x": x, "tolerance": tolerance, "keys": keys})


def stack(alpha, L=eye, a=A, data=b, centre=0 * prior):
    return np.vstack([a, alpha**0.5 * L]), np.concatenate([data, alpha**0.5 * L @ centre])


def tikhonov(*arguments, **keys):
    return np.linalg.lstsq(*stack(*arguments, **keys))[0]


def bvls(a, data, low=-np.inf, high=np.inf):
    return optimize.lsq_linear(a, data, (low, high), "bvls", tol=1e-15, max_iter=9999).x


def root(gap):
    return np.exp(optimize.brentq(lambda at: gap(np.exp(at)), -20, 8, xtol=1e-13))


def least(score):
    grid = np.linspace(-14, 2, 161)
    at = grid[np.argmin([score(np.exp(at)) for at in grid])]
    found = optimize.minimize_scalar(lambda at: score(np.exp(at)), (at - 0.1, at, at + 0.1))
    return np.exp(found.x)


def misfit(x):
    return np.linalg.norm(A @ x - b)


def filters():
    case("--method svd", np.linalg.pinv(thin, 1e-12) @ b, files="thin.npy b.npy", rank=5)
    case("", np.linalg.pinv(tame.T) @ c, files="wide.npy c.npy")
    case("", np.linalg.lstsq(tame, b)[0], files="tame.npy b.npy", condition=np.linalg.cond(tame))
    truncated = [Vt[:k].T @ (U.T[:k] @ b / S[:k]) for k in range(n + 1)]
    case("--method tsvd --rank 9", truncated[9])
    k = next(k for k, x in enumerate(truncated) if misfit(x) <= 1.1 * 0.02 * m**0.5)
    case("--rank discrepancy --noise 0.02 --tau 1.1", truncated[k], rank=k)
    k = int(np.argmin([misfit(x) / (m - k) for k, x in enumerate(truncated)]))
    case("--method tsvd --alpha gcv", truncated[k], rank=k)
    # The truncated GSVD, through the transformation to standard form.
    null = linalg.null_space(first)
    free = null @ np.linalg.pinv(A @ null)
    lift = (eye - free @ A) @ np.linalg.pinv(first)
    u, s, vt = np.linalg.svd(A @ lift)
    case("--method tgsvd --rank 6", free @ b + lift @ vt[:6].T @ (u.T[:6] @ b / s[:6]))


def penalties():
    across, down = np.diff(np.eye(6), axis=0), np.diff(np.eye(4), axis=0)
    image = np.vstack([np.kron(np.eye(4), across), np.kron(down, np.eye(6))])
    weighted = {"a": A / deviations[:, None], "data": b / deviations}
    inside = np.zeros(n)
    inside[support] = np.linalg.lstsq(
        *(part[..., support] if part.ndim > 1 else part for part in stack(0.1, first))
    )[0]
    for method in ["tikhonov", "lsqr", "cgls", "admm --tolerance 1e-12"]:
        for flags, x in [
            ("--penalty l2", tikhonov(0.1)),
            ("--penalty gradient --prior prior.npy", tikhonov(0.1, first, centre=prior)),
            ("--penalty laplacian", tikhonov(0.1, second)),
            ("--penalty gradient --shape 6x4", tikhonov(0.1, image)),
            ("--penalty laplacian --shape 6x4", tikhonov(0.1, image.T @ image)),
            ("--penalty-matrix own.npy", tikhonov(0.1, own)),
            ("--penalty l2 --mask mask.npy", tikhonov(0.1, a=A[~mask], data=b[~mask])),
            ("--penalty gradient --support support.npy", inside),
        ]:
            case(f"--method {method} --alpha 0.1 {flags}", x)
        flags = f"--method {method} --penalty l2 --alpha 30 --deviations deviations.npy"
        case(flags, tikhonov(30, **weighted))


def rules():
    def gcv(alpha, L):
        influence = A @ np.linalg.solve(A.T @ A + alpha * L.T @ L, A.T)
        return misfit(tikhonov(alpha, L)) / (m - np.trace(influence))

    def bend(alpha, L):
        solutions = [tikhonov(alpha * np.exp(step), L) for step in (-0.01, 0, 0.01)]
        x, y = np.log([[misfit(x), np.linalg.norm(L @ x)] for x in solutions]).T
        dx, dy = (x[2] - x[0]) / 2, (y[2] - y[0]) / 2
        return -(dx * np.diff(y, 2)[0] - dy * np.diff(x, 2)[0]) / np.hypot(dx, dy) ** 3

    def whiteness(alpha, L):
        r = b - A @ tikhonov(alpha, L)
        return np.sum((np.correlate(r, r, "full") / (r @ r)) ** 2)

    for name, L in [("l2", eye), ("gradient", first)]:
        for flags, alpha, tolerance in [
            ("--alpha gcv", least(lambda alpha, L=L: gcv(alpha, L)), 1e-5),
            ("--alpha lcurve", least(lambda alpha, L=L: bend(alpha, L)), 2e-3),
            ("--alpha whiteness", least(lambda alpha, L=L: whiteness(alpha, L)), 1e-5),
            ("--radius 1", root(lambda at, L=L: np.linalg.norm(L @ tikhonov(at, L)) - 1), 1e-8)
            if name == "gradient"
            else ("--radius 4.4", root(lambda at: np.linalg.norm(tikhonov(at)) - 4.4), 1e-8),
        ]:
            case(f"--penalty {name} {flags}", tikhonov(alpha, L), tolerance, alpha=alpha)
        alpha = root(lambda alpha, L=L: misfit(tikhonov(alpha, L)) - 1.2 * 0.02 * m**0.5)
        for method, tolerance in [("tikhonov", 1e-8), ("lsqr", 1e-4)]:
            for rule in ["discrepancy", "model-function"]:
                flags = f"--method {method} --penalty {name} --alpha {rule} --noise 0.02 --tau 1.2"
                case(flags, tikhonov(alpha, L), tolerance, alpha=alpha)


def smallest(objective, start, *constraints):
    constraints = [{"type": "ineq", "fun": constraint} for constraint in constraints]
    options = {"ftol": 1e-15, "maxiter": 2000}
    return optimize.minimize(objective, start, constraints=constraints, options=options).x


def constraints():
    case("--method bvls --min 0", optimize.nnls(A, b)[0])
    case("--method bvls --min=-0.3 --max 1.1", bvls(A, b, -0.3, 1.1))
    case("--method bvls --min=-0.05 --max 0.1", bvls(tame, b, -0.05, 0.1), files="tame.npy b.npy")
    case("--penalty gradient --alpha 0.1 --max 1", bvls(*stack(0.1, first), high=1))
    alpha = root(lambda alpha: misfit(bvls(*stack(alpha), high=1.3)) - 0.15 * m**0.5)
    flags = "--penalty l2 --max 1.3 --noise 0.15 --tau 1"
    case(flags, bvls(*stack(alpha), high=1.3), alpha=alpha)
    np.save("eye", eye)
    rising = optimize.isotonic_regression(c).x
    case("--form increasing", rising, files="eye.npy c.npy")
    case("--form increasing --min=-0.2 --max 0.1", rising.clip(-0.2, 0.1), files="eye.npy c.npy")
    case("--form decreasing", -optimize.isotonic_regression(-c).x, files="eye.npy c.npy")
    # The dual of a projection on a cone has bounds alone.
    case("--form convex", c + second.T @ bvls(second.T, -c, 0), files="eye.npy c.npy")
    case("--form concave", c - second.T @ bvls(second.T, c, 0), files="eye.npy c.npy")
    floor = np.vstack([second, eye])
    case("--form convex --min 0", c + floor.T @ bvls(floor.T, -c, 0), files="eye.npy c.npy")

    x = np.linalg.lstsq(tame, b)[0]
    limit = 1.2 * np.linalg.norm(tame @ x - b)
    room = limit**2 - np.sum((tame @ x - b) ** 2)
    reach = (room * c @ np.linalg.solve(tame.T @ tame, c)) ** 0.5
    flags = f"--extremes c.npy --misfit {limit}"
    case(flags, x, files="tame.npy b.npy", extremes=[c @ x - reach, c @ x + reach])
    x = bvls(A, b, -1, 1.5)
    fits = [lambda x: 0.09 - misfit(x) ** 2, lambda x: x + 1, lambda x: 1.5 - x]
    ends = [c @ smallest(lambda x, sign=sign: sign * c @ x, x, *fits) for sign in (1, -1)]
    bounded = "--method bvls --min=-1 --max 1.5 --extremes c.npy --misfit"
    case(f"{bounded} 0.3", x, 1e-6, extremes=ends)
    corners = [np.minimum(-c, 1.5 * c).sum(), np.maximum(-c, 1.5 * c).sum()]
    case(f"{bounded} 1000", x, extremes=corners)


def averages():
    rows = []
    for j in range(n):
        spread = A @ np.diag(12.0 * (np.arange(n) - j) ** 2 + 1) @ A.T
        q = np.linalg.solve(spread + 0.5 * np.eye(m), A.sum(1))
        rows.append(q / (q @ A.sum(1)))
    case("--method backus-gilbert --alpha 0.5", np.array(rows) @ b)


def files():
    sparse = scipy.sparse.random(n, n, 0.3, random_state=1).tocsc() + 3 * scipy.sparse.eye(n)
    sparse = sparse.tocsc()
    kinds = {"general": sparse, "symmetric": sparse + sparse.T, "skew-symmetric": sparse - sparse.T}
    scipy.io.mmwrite("c.mtx", c[:, None])
    for kind, matrix in kinds.items():
        scipy.io.mmwrite(f"{kind}.mtx", matrix, symmetry=kind)
        with gzip.open(f"{kind}.mtx.gz", "wb") as file:
            scipy.io.mmwrite(file, matrix.toarray(), symmetry=kind)
        for name in [f"{kind}.mtx", f"{kind}.mtx.gz"]:
            case("--method svd", np.linalg.solve(matrix.toarray(), c), files=f"{name} c.mtx")
    scipy.io.mmwrite("pattern.mtx", sparse, field="pattern")
    scipy.io.savemat("all.mat", {"A": sparse, "full": sparse.toarray(), "c": c, "is": sparse > 0})
    for name in ["pattern.mtx", "all.mat:is"]:
        case("--method svd", np.linalg.pinv(sparse.toarray() > 0) @ c, files=f"{name} c.npy")
    np.savetxt("A.csv", sparse.toarray(), delimiter=",")
    np.savetxt("c.csv", c[None], delimiter=",")
    np.save("fortran", np.asfortranarray(sparse.toarray()))
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        group = file.create_group("A")
        group.attrs["MATLAB_class"], group.attrs["MATLAB_sparse"] = (
            np.bytes_("double"),
            np.uint64(n),
        )
        group["data"] = sparse.data
        group["ir"], group["jc"] = sparse.indices.astype("u8"), sparse.indptr.astype("u8")
    with open("v73.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for names in "all.mat:A all.mat:c,all.mat:full c.csv,A.csv c.csv,v73.mat c.npy".split(","):
        case("--method svd", np.linalg.solve(sparse.toarray(), c), files=names)
    case("--method lsqr", np.linalg.solve(sparse.toarray(), c), files="fortran.npy c.npy")


for make in [filters, penalties, rules, constraints, averages, files]:
    make()
json.dump(CASES, sys.stdout)
