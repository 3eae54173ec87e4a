(** Finite sums, distributions of finite support, and the one supremum. *)

From Coq Require Export Reals Lra.
From Coq Require Classical_Prop.
From stdpp Require Export list.
#[local] Open Scope R_scope.

(** The truth of a proposition, from the axioms that the reals already need. *)
Definition truth (φ : Prop) : bool := if ClassicalDedekindReals.sig_not_dec φ then true else false.

Lemma truth_spec φ : truth φ = true ↔ φ.
Proof. unfold truth. case_match; split; try done. intros _. by apply Classical_Prop.NNPP. Qed.

(** * Finite sums *)

Fixpoint sum {A} (xs : list A) (f : A → R) : R :=
  match xs with [] => 0 | x :: xs => f x + sum xs f end.

Section sums.
  Context {A : Type}.
  Implicit Types (xs : list A) (f g : A → R).

  Lemma sum_le xs f g : (∀ x, x ∈ xs → f x <= g x) → sum xs f <= sum xs g.
  Proof. rewrite <-Forall_forall. induction 1; simpl; lra. Qed.

  Lemma sum_ext xs f g : (∀ x, x ∈ xs → f x = g x) → sum xs f = sum xs g.
  Proof. rewrite <-Forall_forall. induction 1; simpl; lra. Qed.

  Lemma sum_plus xs f g : sum xs (λ x, f x + g x) = sum xs f + sum xs g.
  Proof. induction xs; simpl; lra. Qed.

  Lemma sum_scale xs c f : sum xs (λ x, c * f x) = c * sum xs f.
  Proof. induction xs as [|x xs IH]; simpl; rewrite ?IH; lra. Qed.

  Lemma sum_const xs c : sum xs (λ _, c) = INR (length xs) * c.
  Proof. induction xs; cbn [sum length]; rewrite ?S_INR; simpl; lra. Qed.

  Lemma sum_zero xs f : (∀ x, x ∈ xs → f x = 0) → sum xs f = 0.
  Proof. intros H. rewrite (sum_ext _ _ _ H), sum_const. lra. Qed.

  Lemma sum_nonneg xs f : (∀ x, x ∈ xs → 0 <= f x) → 0 <= sum xs f.
  Proof. rewrite <-Forall_forall. induction 1; simpl; lra. Qed.

  Lemma sum_app xs ys f : sum (xs ++ ys) f = sum xs f + sum ys f.
  Proof. induction xs; simpl; lra. Qed.

  Lemma sum_point `{EqDecision A} xs y f :
    NoDup xs → y ∈ xs → sum xs (λ x, if decide (y = x) then f x else 0) = f y.
  Proof.
    induction 1 as [|x xs Hx _ IH]; [by intros ?%elem_of_nil|]. intros Hy%elem_of_cons. simpl.
    case_decide; subst.
    - rewrite sum_zero; [lra|]. intros z ?. case_decide; by subst.
    - rewrite IH by tauto. lra.
  Qed.
End sums.

Lemma sum_map {A B} (h : A → B) xs f : sum (map h xs) f = sum xs (λ x, f (h x)).
Proof. induction xs; simpl; lra. Qed.

Lemma sum_flat_map {A B} (h : A → list B) xs f : sum (flat_map h xs) f = sum xs (λ x, sum (h x) f).
Proof. induction xs; simpl; rewrite ?sum_app; lra. Qed.

Lemma sum_swap {A B} (xs : list A) (ys : list B) f :
  sum xs (λ x, sum ys (f x)) = sum ys (λ y, sum xs (λ x, f x y)).
Proof. induction xs; simpl; [by rewrite sum_zero|]. rewrite sum_plus. lra. Qed.

(** The numbers [0, …, N]. *)
Definition upto (N : nat) : list nat := seq 0 (S N).
#[global] Arguments upto : simpl never.

Lemma elem_of_upto k N : k ∈ upto N ↔ (k ≤ N)%nat.
Proof. unfold upto. rewrite elem_of_list_In, in_seq. lia. Qed.

Lemma seq_distinct first count : NoDup (seq first count).
Proof. apply NoDup_ListNoDup, seq_NoDup. Qed.

Lemma sum_upto_reverse N f : sum (upto N) (λ k, f (N - k)%nat) = sum (upto N) f.
Proof.
  unfold upto. induction N as [|N IH]; [done|].
  rewrite (seq_S (S N)) at 2. rewrite sum_app, <-IH.
  change (seq 0 (S (S N))) with (0%nat :: seq 1 (S N)). rewrite <-seq_shift.
  cbn [sum]. rewrite sum_map. simpl. lra.
Qed.

(** Of finitely many numbers, one is the largest. *)
Lemma largest (f : nat → R) N : ∃ i, (i ≤ N)%nat ∧ ∀ k, (k ≤ N)%nat → f k <= f i.
Proof.
  induction N as [|N (i & ? & Hi)].
  - exists 0%nat. split; [done|]. intros k ->%Nat.le_0_r. lra.
  - destruct (Rle_dec (f i) (f (S N))); [exists (S N)|exists i]; (split; [lia|]);
      intros k [Hk%Hi| ->]%Nat.le_succ_r; lra.
Qed.

Lemma archimedes c b : 0 < c → ∃ n, b < INR n * c.
Proof.
  intros. destruct (archimed (b / c)) as [? _]. exists (Z.to_nat (up (b / c))).
  assert (IZR (up (b / c)) <= INR (Z.to_nat (up (b / c)))) by (rewrite INR_IZR_INZ; apply IZR_le; lia).
  assert (b / c * c = b) by (field; lra). nra.
Qed.

(** * Distributions

    A distribution lists weights with outcomes. An outcome may be listed more than once. *)

Definition distr (A : Type) : Type := list (R * A).

Definition expect {A} (μ : distr A) (f : A → R) : R := sum μ (λ o, o.1 * f o.2).
Definition mass {A} (μ : distr A) : R := expect μ (λ _, 1).
Definition nonneg {A} (μ : distr A) : Prop := ∀ w x, (w, x) ∈ μ → 0 <= w.
Definition subdist {A} (μ : distr A) : Prop := nonneg μ ∧ mass μ <= 1.
Definition possible {A} (μ : distr A) (x : A) : Prop := ∃ w, (w, x) ∈ μ ∧ 0 < w.

Definition dret {A} (x : A) : distr A := [(1, x)].
Definition dbind {A B} (μ : distr A) (k : A → distr B) : distr B :=
  flat_map (λ o, map (λ p, (o.1 * p.1, p.2)) (k o.2)) μ.

(** Each entry of the list is as likely as any other. The empty list gives the zero distribution. *)
Definition uniform {A} (xs : list A) : distr A := map (λ x, (/ INR (length xs), x)) xs.
Definition unif (N : nat) : distr nat := uniform (upto N).

Section expectations.
  Context {A : Type}.
  Implicit Types (μ : distr A) (f g : A → R).

  Lemma expect_ext μ f g : (∀ x, f x = g x) → expect μ f = expect μ g.
  Proof. intros H. apply sum_ext. intros. by rewrite H. Qed.

  Lemma expect_le μ f g : nonneg μ → (∀ x, possible μ x → f x <= g x) → expect μ f <= expect μ g.
  Proof.
    intros Hμ H. apply sum_le. intros [w x] Hx. simpl. destruct (Hμ _ _ Hx) as [Hw| <-]; [|lra].
    apply Rmult_le_compat_l; [lra|]. apply H. by exists w.
  Qed.

  Lemma expect_plus μ f g : expect μ (λ x, f x + g x) = expect μ f + expect μ g.
  Proof. unfold expect. rewrite <-sum_plus. apply sum_ext. intros. lra. Qed.

  Lemma expect_scale μ c f : expect μ (λ x, c * f x) = c * expect μ f.
  Proof. unfold expect. rewrite <-sum_scale. apply sum_ext. intros. lra. Qed.

  Lemma expect_minus μ f g : expect μ (λ x, f x - g x) = expect μ f - expect μ g.
  Proof. unfold expect. induction μ; simpl; lra. Qed.

  Lemma expect_const μ c : expect μ (λ _, c) = c * mass μ.
  Proof. unfold mass. rewrite <-expect_scale. apply expect_ext. intros. lra. Qed.

  Lemma expect_nonneg μ f : nonneg μ → (∀ x, 0 <= f x) → 0 <= expect μ f.
  Proof. intros Hμ H. apply sum_nonneg. intros [w x] ?%Hμ. by apply Rmult_le_pos. Qed.

  Lemma expect_at_most μ f c : subdist μ → 0 <= c → (∀ x, possible μ x → f x <= c) → expect μ f <= c.
  Proof. intros [Hμ Hmass] Hc H%(expect_le μ f (λ _, c) Hμ). rewrite expect_const in H. nra. Qed.

  Lemma expect_lt μ f g x :
    nonneg μ → (∀ x, possible μ x → f x <= g x) → possible μ x → f x < g x → expect μ f < expect μ g.
  Proof.
    intros Hμ H (w & (μ1 & μ2 & ->)%elem_of_list_split & ?) ?.
    assert (expect (μ1 ++ μ2) f <= expect (μ1 ++ μ2) g) as Hrest.
    { assert (∀ o, o ∈ μ1 ++ μ2 → o ∈ μ1 ++ (w, x) :: μ2) as Hin.
      { intros o. rewrite !elem_of_app, elem_of_cons. tauto. }
      apply expect_le; [by intros ?? ?%Hin%Hμ|]. intros y (v & ?%Hin & ?). apply H. by exists v. }
    revert Hrest. unfold expect. rewrite !sum_app. simpl. nra.
  Qed.

  Lemma expect_dret x f : expect (dret x) f = f x.
  Proof. unfold expect. simpl. lra. Qed.

  Lemma expect_uniform xs f : expect (uniform xs) f = / INR (length xs) * sum xs f.
  Proof. unfold expect, uniform. by rewrite sum_map, <-sum_scale. Qed.

  Lemma expect_single x f : expect (uniform [x]) f = f x.
  Proof. rewrite expect_uniform. simpl. lra. Qed.

  Lemma elem_of_uniform w (x : A) xs : (w, x) ∈ uniform xs → x ∈ xs ∧ 0 < w.
  Proof.
    intros (y & [= -> ->] & Hy)%elem_of_list_fmap. split; [done|].
    apply Rinv_0_lt_compat, lt_0_INR. destruct Hy; simpl; lia.
  Qed.

  Lemma mass_uniform (xs : list A) : xs ≠ [] → mass (uniform xs) = 1.
  Proof. intros. unfold mass. rewrite expect_uniform, sum_const. field. apply not_0_INR. by destruct xs. Qed.

  Lemma uniform_subdist (xs : list A) : subdist (uniform xs).
  Proof.
    split; [intros w x [_ ?]%elem_of_uniform; lra|].
    destruct xs; [cbv; lra|]. rewrite mass_uniform by done. lra.
  Qed.

  Lemma dret_subdist (x : A) : subdist (dret x).
  Proof. split; [intros w y [= -> _]%elem_of_list_singleton|unfold mass; rewrite expect_dret]; lra. Qed.
End expectations.

Lemma expect_swap {A B} (μ : distr A) (ν : distr B) f :
  expect μ (λ x, expect ν (f x)) = expect ν (λ y, expect μ (λ x, f x y)).
Proof.
  unfold expect. erewrite sum_ext by (intros; symmetry; apply sum_scale). rewrite sum_swap.
  apply sum_ext. intros. rewrite <-sum_scale. apply sum_ext. intros. lra.
Qed.

Lemma expect_dbind {A B} (μ : distr A) (k : A → distr B) f :
  expect (dbind μ k) f = expect μ (λ x, expect (k x) f).
Proof.
  unfold expect, dbind. rewrite sum_flat_map. apply sum_ext. intros.
  rewrite sum_map, <-sum_scale. apply sum_ext. intros. simpl. lra.
Qed.

Lemma elem_of_dbind {A B} (μ : distr A) (k : A → distr B) w y :
  (w, y) ∈ dbind μ k → ∃ u v x, (u, x) ∈ μ ∧ (v, y) ∈ k x ∧ w = u * v.
Proof.
  intros ([u x] & ? & ([v z] & [= <- ->] & ?)%in_map_iff)%elem_of_list_In%in_flat_map.
  exists u, v, x. by rewrite !elem_of_list_In.
Qed.

Lemma dbind_subdist {A B} (μ : distr A) (k : A → distr B) :
  subdist μ → (∀ w x, (w, x) ∈ μ → subdist (k x)) → subdist (dbind μ k).
Proof.
  intros Hμ Hk. split.
  - intros w y (u & v & x & Hx & Hy & ->)%elem_of_dbind.
    apply Rmult_le_pos; [by eapply Hμ|by eapply (Hk _ _ Hx)].
  - unfold mass. rewrite expect_dbind. apply expect_at_most; [done|lra|]. intros x (w & Hx & _). by eapply Hk.
Qed.

Lemma expect_uniform_map {A B} (h : A → B) xs f :
  expect (uniform (map h xs)) f = expect (uniform xs) (λ x, f (h x)).
Proof. by rewrite !expect_uniform, map_length, sum_map. Qed.

Lemma expect_unif N f : expect (unif N) f = / INR (S N) * sum (upto N) f.
Proof. unfold unif. rewrite expect_uniform. unfold upto. by rewrite seq_length. Qed.

Lemma expect_unif_const N c : expect (unif N) (λ _, c) = c.
Proof. unfold unif. rewrite expect_const, mass_uniform by done. lra. Qed.

Lemma expect_unif_le N f g : (∀ k, (k ≤ N)%nat → f k <= g k) → expect (unif N) f <= expect (unif N) g.
Proof.
  intros H. apply expect_le; [apply uniform_subdist|].
  intros k (w & [?%elem_of_upto _]%elem_of_uniform & _). auto.
Qed.

(** * The supremum

    [sup P] is the least upper bound of 0 and of those numbers up to 1 that satisfy [P]. *)

Section supremum.
  Context (P : R → Prop).
  Let X (x : R) : Prop := x = 0 ∨ P x ∧ x <= 1.

  Lemma sup_exists : { s | is_lub X s }.
  Proof. apply completeness; [exists 1; intros x [?|[_ ?]]; lra|exists 0; by left]. Qed.

  Definition sup : R := proj1_sig sup_exists.

  Lemma sup_upper x : P x → x <= 1 → x <= sup.
  Proof. intros. apply (proj2_sig sup_exists). by right. Qed.

  Lemma sup_least b : 0 <= b → (∀ x, P x → x <= 1 → x <= b) → sup <= b.
  Proof. intros ? H. apply (proj2_sig sup_exists). intros x [->|[??]]; auto. Qed.

  Lemma sup_range : 0 <= sup <= 1.
  Proof. split; [apply (proj2_sig sup_exists); by left|apply sup_least; auto with real]. Qed.
End supremum.

Lemma scaled_sup_least (P : R → Prop) c b : 0 <= c → 0 <= b → (∀ x, P x → c * x <= b) → c * sup P <= b.
Proof.
  intros [Hc| <-] Hb H; [|lra]. assert (c * (b / c) = b) by (field; lra).
  assert (sup P <= b / c); [|nra]. apply sup_least; [nra|]. intros x ?%H _. nra.
Qed.
