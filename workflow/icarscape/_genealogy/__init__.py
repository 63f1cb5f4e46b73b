"""Genotypes from the structured coalescent, which shares no approximation with the models."""
